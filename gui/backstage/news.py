"""What the window is told, besides the loop's own events."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gui.faults import Fault
from gui.sources import Opened
from hil.loop.values import Settings
from hil.pictures.views.state import Update

RUNNING, SCANNING, COMPARING = RECORDED_TASKS = "Running", "Scanning", "Comparing"


@dataclass
class Standing:
    """How things stand at the bench."""

    settings: Settings
    orders_heard: int = 0
    job: str | None = None  # what is under way, in a word
    idle: bool = True
    connected: bool = False
    homed: bool = False
    paused: bool = False
    request: str | None = None  # what a job is waiting for the user to do
    failed_devices: frozenset[str] = frozenset()
    run_folder: Path | None = None  # of the latest record, made or opened


@dataclass(frozen=True, eq=False)
class Amendment:
    """New values for some fields of the `RunState`."""

    changes: dict[str, Any]


News = Update | Opened | Amendment | Fault
