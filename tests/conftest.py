import os
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference problems and recordings, which is not part of the repository."""
    folder = os.environ.get("FLUIDHIL_SHARED")
    if not folder:
        pytest.skip("FLUIDHIL_SHARED does not name the folder of reference data")
    return Path(folder)


@pytest.fixture
def command(monkeypatch, capsys, forget_plugins):
    """The command line inside this process, which spares each test a start-up."""
    from hil import cli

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


@pytest.fixture
def forget_plugins():
    """Call it to be as a new process is. It is called after the test too."""
    from drivers import registry
    from hil import plugins
    from solver import methods

    registry.rig_drivers()  # loads the built-in ones
    stores = registry._radios, registry._rigs, methods._registered, plugins._files
    before, search_path = [store.copy() for store in stores], sys.path.copy()

    def forget():
        sys.path[:] = search_path
        for store, contents in zip(stores, before, strict=True):
            store.clear()
            store.update(contents)

    yield forget
    forget()
