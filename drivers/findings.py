"""What a check of a device finds."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["ok", "skipped", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    """One line of `fluidhil doctor`: how it went, what it is about, what was seen, what to do."""

    status: Status
    subject: str
    detail: str
    remedy: str = ""
