import os
import signal
import subprocess
import sys

import pytest

from hil.cli import app as cli
from tests.support import fluidhil


def test_a_table_prints_where_the_terminal_has_only_ascii(tmp_path):
    arguments = ["run", "pixel", "--layouts", 1, "--out", tmp_path / "run"]
    finished = fluidhil(*arguments, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert finished.returncode == 0, finished.stderr
    assert "sounded" in finished.stdout


def test_running_out_of_memory_gets_a_remedy(monkeypatch, capsys):
    def exhausted():
        raise MemoryError

    monkeypatch.setattr(cli, "build_app", exhausted)
    monkeypatch.setattr(cli.signal, "signal", lambda *_: None)
    with pytest.raises(SystemExit) as raised:
        cli.main()
    assert raised.value.code == 1
    assert "Use fewer samples" in capsys.readouterr().err


def test_a_background_job_under_nohup_outlives_a_hang_up_and_still_hears_ctrl_c(tmp_path):
    shell = ["bash", "-c", 'trap "" INT HUP; exec "$@"', "-", sys.executable, "-m", "hil"]
    run = ["run", "pixel", "--cycles", "5000", "--max-iq-mb", "1", "--json"]
    with subprocess.Popen([*shell, *run], stdout=subprocess.PIPE, cwd=tmp_path) as process:
        for number in (signal.SIGHUP, signal.SIGINT):
            assert process.stdout.readline()
            process.send_signal(number)
        process.communicate(timeout=120)
    assert process.returncode == 128 + signal.SIGINT
