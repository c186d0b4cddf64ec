"""What `doctor` and `conform` find."""

from dataclasses import dataclass
from typing import Literal

from drivers.errors import DeviceError
from hil.errors import FluidhilError

Status = Literal["ok", "skipped", "warning", "fault"]


@dataclass(frozen=True)
class Finding:
    status: Status
    subject: str
    detail: str
    remedy: str = ""


def fault_of(error: DeviceError | FluidhilError) -> Finding:
    subject = error.device if isinstance(error, DeviceError) else error.source
    return Finding("fault", subject, error.cause, error.remedy)
