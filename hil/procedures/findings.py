"""What `doctor` and `conform` find."""

from drivers.errors import DeviceError
from drivers.findings import Finding
from hil.errors import FluidhilError


def fault_of(error: DeviceError | FluidhilError) -> Finding:
    subject = error.device if isinstance(error, DeviceError) else error.source
    return Finding("fault", subject, error.cause, error.remedy)
