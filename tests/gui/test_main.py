import os
import re
import select
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from hil.loop.events import RunEnded
from hil.records.reader import read_events
from tests.support import require


@pytest.fixture
def command(tmp_path):
    def start(module, *arguments, **variables):
        inherited = {k: v for k, v in os.environ.items() if "DISPLAY" not in k}
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=tmp_path,
            env=inherited | {"XDG_CONFIG_HOME": str(tmp_path)} | variables,
            stderr=subprocess.PIPE,
            text=True,
        )

    return start


@pytest.fixture
def display():
    require(shutil.which("Xvfb"), "Xvfb")
    options = ["-displayfd", "1", "-screen", "0", "1366x768x24", "-dpi", "96", "-nolisten", "tcp"]
    with subprocess.Popen(["Xvfb", *options], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert select.select([server.stdout], [], [], 60)[0]
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def test_a_real_window_runs_at_once_and_ends_cleanly_on_a_signal(command, display, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/reference/app.md").read_text(encoding="utf-8")
    arguments = re.search(r"^fluidhil-gui (.*)", manual, re.MULTILINE)[1].split()
    with command("gui.main", *arguments, DISPLAY=display, QT_QPA_PLATFORM="xcb") as app:
        try:
            while not list(tmp_path.glob("runs/*/**/*.sigmf-data")):
                assert app.poll() is None, app.stderr.read()
                time.sleep(0.1)
            app.send_signal(signal.SIGTERM)
            errors = app.communicate(timeout=60)[1]
        finally:
            app.kill()
    assert (app.returncode, "Traceback" in errors) == (0, False), errors
    [folder] = (tmp_path / "runs").iterdir()
    assert list(read_events(folder))[-1] == RunEnded("stopped")
    assert (tmp_path / "fluidhil" / "app.ini").exists()


def test_a_bad_argument_is_refused_before_any_window(command):
    app = command("gui.main", "missing.toml")
    errors = app.communicate()[1]
    assert (app.returncode, "Traceback" in errors) == (2, False)
    assert "missing.toml" in errors


def test_with_no_display_it_names_the_way_out(command):
    app = command("gui.main", QT_QPA_PLATFORM="xcb")
    assert "fluidhil run" in app.communicate()[1]
    assert app.returncode == 1
