"""Helpers for tests and benchmarks of every package."""

import importlib.util
import json
import os
import subprocess
import sys

import pytest


def fluidhil(*arguments, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "hil", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


def json_lines(finished):
    assert finished.returncode == 0, finished.stderr
    return [json.loads(line) for line in finished.stdout.splitlines()]


def require(present, what):
    """Skip for want of a system package, except in CI, where that is a failure."""
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(f"{what} is missing, and CI must not skip for it")
    pytest.skip(f"{what} is not installed")


def load_referee(shared, name="referee"):
    """The independent scorer, or with name="yardstick" the speed baseline."""
    if name != "referee":
        load_referee(shared)
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, shared / "referee" / f"{name}.py")
        sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])
    return sys.modules[name]
