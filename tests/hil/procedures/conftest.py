import signal
import sys
from types import SimpleNamespace

import pytest

from hil import cli


@pytest.fixture
def command(monkeypatch, capsys):
    """The command line inside this process, which spares each test a start-up."""

    def call(*arguments):
        numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
        handlers = {number: signal.getsignal(number) for number in numbers}
        monkeypatch.setattr(sys, "argv", ["fluidhil", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            cli.main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(returncode=ended.value.code, stdout=out, stderr=err)

    return call
