import os
import pkgutil
import shutil
import subprocess
import sys
import threading
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from solver import kernels, methods
from solver.kernels import cache, catalogue
from solver.kernels.geometry import settle
from solver.kernels.jit import Kernel
from solver.model import build_model
from tests.solver.problems import paper_problem

SOLVE = """
from solver.methods import solve
from tests.solver.problems import paper_problem
print(solve(paper_problem(paths=3, users=0), "fpa").combiner.tobytes().hex())
"""


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    """The child is a stand-in that only waits, as a compiler seems to."""
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    monkeypatch.setattr(catalogue, "CHILD", "import time; time.sleep(60)")
    monkeypatch.setattr(catalogue, "_loaded", set())
    monkeypatch.setattr(catalogue, "_children", {})
    monkeypatch.setattr(catalogue, "_announced", threading.Event())


def python(code, **variables):
    root, command = Path(__file__).parents[2], [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=root, env=os.environ | variables, capture_output=True, text=True, check=True
    )


def all_kernels():
    names = (f"{kernels.__name__}.{found.name}" for found in pkgutil.iter_modules(kernels.__path__))
    return {x for name in names for x in vars(import_module(name)).values() if type(x) is Kernel}


def test_the_catalogue_lists_every_kernel():
    listed = {f"solver.kernels.{module}.{name}" for name, module in catalogue.MODULES.items()}
    assert {f"{one.__module__}.{one.__name__}" for one in all_kernels()} == listed


@pytest.mark.parametrize("method", methods.method_names()[:8])
def test_a_method_asks_ahead_for_every_kernel_that_it_calls(method, monkeypatch):
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda k, *a: called.add(k.__name__) or call(k, *a))
    for cap_dbm in (None, 20):
        methods.solve(paper_problem(paths=2, lbs_antennas=2, tbs_max_power_dbm=cap_dbm), method)
    assert called <= set(methods.kernels_for(method, with_tbs=True))


def test_only_what_is_needed_is_compiled_and_the_result_is_the_same(tmp_path):
    methods.load_kernels()
    copy = tmp_path / cache.folder().name
    copy.mkdir()
    shutil.copy(cache.folder() / "best_beams", copy)
    cold = python(SOLVE, NUMBA_CACHE_DIR=str(tmp_path))
    assert cold.stderr.strip() == catalogue.ANNOUNCEMENT
    assert {file.name for file in copy.iterdir() if not file.suffix} == {"best_beams", "worst_sinr"}
    design = methods.solve(paper_problem(paths=3, users=0), "fpa")
    assert cold.stdout.strip() == design.combiner.tobytes().hex()


def test_a_job_runs_beside_the_compiler_and_can_stop_waiting_for_it(empty_cache):
    said = []

    def check():
        raise KeyboardInterrupt

    with catalogue.compiling(["polish", "search"], said.append, check):
        children = set(catalogue._children.values())
        assert ([child.poll() for child in children], said) == ([None, None], [])
        with pytest.raises(KeyboardInterrupt):
            catalogue.load(["search"])
    assert said == [catalogue.ANNOUNCEMENT]
    assert None not in [child.poll() for child in children]


def test_a_damaged_kernel_is_never_run(empty_cache, tmp_path):
    cache.write("settle", b"machine\ncode")
    assert cache.read("settle") == b"machine\ncode"
    (tmp_path / "settle").write_bytes((tmp_path / "settle").read_bytes()[:-1])
    with pytest.raises(OSError, match="damaged"):
        cache.read("settle")


@pytest.mark.parametrize("spoil", [np.float32, np.asfortranarray, np.ravel, np.ndarray.tolist])
def test_a_record_with_the_wrong_kind_of_array_is_refused(spoil):
    lbs, _ = build_model(paper_problem()).placements(np.zeros((20, 2)))
    with pytest.raises((TypeError, ValueError), match=r"Placement\.frames"):
        settle(lbs._replace(frames=spoil(lbs.frames)), lbs.at)


def test_the_methods_can_be_listed_without_numba():
    assert (
        python("import sys, solver.methods; print('numba' in sys.modules)").stdout.strip()
        == "False"
    )


def test_the_fingerprint_follows_the_sources_but_not_their_place_or_date(tmp_path):
    (tmp_path / "caller.py").write_text("a = 1")
    (tmp_path / "callee.py").write_text("b = 1")
    before = cache.fingerprint(tmp_path)
    elsewhere = shutil.copytree(tmp_path, tmp_path / "venv", copy_function=shutil.copyfile)
    assert cache.fingerprint(elsewhere) == before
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


def test_a_second_compiler_waits_for_the_first(empty_cache):
    found = []

    def second():
        with cache.filling("settle"):
            found.append(cache.holds("settle"))

    waiter = threading.Thread(target=second)
    with cache.filling("settle"):
        waiter.start()
        waiter.join(0.5)
        cache.write("settle", b"")
    waiter.join()
    assert found == [True]
