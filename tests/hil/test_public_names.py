import subprocess
import sys
from pathlib import Path

import pytest

import hil

MANUAL = (Path(__file__).parents[2] / "docs/reference/python-api.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", hil.__all__)
def test_every_public_name_loads_and_is_in_the_manual(name):
    assert getattr(hil, name) is not None
    assert f"`{name}" in MANUAL


def loaded_by(code):
    script = f"import sys; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_help_page_loads_nothing_heavy():
    assert not {"numpy", "pydantic"} & loaded_by("from hil.cli.app import build_app; build_app()")


def test_a_simulated_run_loads_no_optional_library():
    loaded = loaded_by("import hil; hil.run('pixel')")
    assert "hil.loop.cycles" in loaded
    assert not {"PyQt5", "iio", "adi", "cvxpy", "distributed", "matplotlib"} & loaded
