from contextlib import contextmanager

import pytest

from drivers.rigs.printer import conversation


@pytest.fixture(autouse=True)
def short_quick_stop(monkeypatch):
    """The second for which Marlin refuses moves passes in a moment on the emulator."""
    monkeypatch.setattr("drivers.rigs.marlin.rig.REFUSES_MOVES_S", 0.05)


@pytest.fixture
def impatient(monkeypatch):
    """Short time-outs, for the part of a test that can only end in one."""

    @contextmanager
    def shortened():
        with monkeypatch.context() as patch:
            for name in ("REPLY_S", "BUSY_SILENCE_S", "POLL_S", "SILENT_START_S", "NOISY_START_S"):
                patch.setattr(conversation, name, getattr(conversation, name) / 40)
            patch.setattr("drivers.rigs.klipper.rig.START_S", 0.4)
            yield

    return shortened
