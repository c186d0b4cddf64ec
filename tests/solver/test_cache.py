import importlib
import pkgutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from numba.extending import is_jitted

from solver import kernels
from solver.kernels import cache

# Prints how many forms of each kernel exist, once loaded and again after much use.
COUNT_FORMS = """
from solver.methods import beamform, load_kernels, method_names, solve
from tests.solver.problems import bench_problem, odd_problem, paper_problem
from tests.solver.test_cache import all_kernels
load_kernels()
print({len(kernel.signatures) for kernel in all_kernels()})
for problem in bench_problem(0, 8), odd_problem(0), paper_problem(paths=2, tbs_max_power_dbm=20):
    for method in set(method_names()) - {"fas-ao"}:
        design = solve(problem, method)
    start = design.lbs_positions_m, design.aerial_positions_m.T.copy().T
    beamform(problem, *start), solve(problem, start=start, travel_price_per_m=1)
print({len(kernel.signatures) for kernel in all_kernels()})
"""


def all_kernels():
    names = (f"{kernels.__name__}.{found.name}" for found in pkgutil.iter_modules(kernels.__path__))
    return {
        x for name in names for x in vars(importlib.import_module(name)).values() if is_jitted(x)
    }


def python(code):
    root = Path(__file__).parents[2]
    command = [sys.executable, "-c", code]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout


def test_loading_readies_every_kernel_and_nothing_compiles_later():
    assert python(COUNT_FORMS).split() == ["{1}", "{1}"]


def test_the_methods_can_be_listed_without_numba():
    assert python("import sys, solver.methods; print('numba' in sys.modules)").strip() == "False"


def test_a_change_to_any_source_changes_the_fingerprint(tmp_path):
    (tmp_path / "caller.py").write_text("a = 1")
    (tmp_path / "callee.py").write_text("b = 1")
    before = cache.fingerprint(tmp_path)
    assert cache.fingerprint(tmp_path) == before
    (tmp_path / "callee.py").write_text("b = 2")
    assert cache.fingerprint(tmp_path) != before


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_an_install_that_cannot_be_written_caches_elsewhere(
    tmp_path, monkeypatch, home_is_writable
):
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops even the superuser
    home = tmp_path / ("home" if home_is_writable else "__pycache__")
    monkeypatch.setattr(cache, "SOURCES", tmp_path)
    monkeypatch.setattr(Path, "home", lambda: home)
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(variable, raising=False)
    folder = cache.folder.__wrapped__()
    assert folder.is_dir()
    assert folder.is_relative_to(home) == home_is_writable


def test_a_second_compiler_waits_for_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    found_filled = []

    def second():
        with cache.filling():
            found_filled.append(cache.is_filled())

    waiter = threading.Thread(target=second)
    with cache.filling():
        waiter.start()
        waiter.join(0.5)
    waiter.join()
    assert found_filled == [True]


def test_an_interrupted_compilation_is_not_marked_as_done(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    with pytest.raises(KeyboardInterrupt), cache.filling():
        raise KeyboardInterrupt
    assert not cache.is_filled()
