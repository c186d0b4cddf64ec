"""A 3D printer on a pty."""

import math
from collections.abc import Callable
from time import monotonic

from sim_backend.serial.faults import CABLE_FAULTS, SLOW_BOOT_S, Fault, take
from sim_backend.serial.printer.firmware import Firmware
from sim_backend.serial.printer.klipper import Klipper
from sim_backend.serial.printer.makes import MAKES, Make
from sim_backend.serial.printer.marlin import Marlin
from sim_backend.serial.pty_server import PtyServer

_FRAME_S = 0.02  # between calls of `on_motion` on the way, and the least between unasked reports

_FAULTS = CABLE_FAULTS | {
    *(Fault.REJECT, Fault.SOFT_LIMIT, Fault.HOMING_FAILS, Fault.RESTART, Fault.EMERGENCY_STOP),
    *(Fault.WORK_OFFSET, Fault.HEATER_ON, Fault.HALF_COMMAND),
}
_MARLIN_FAULTS = {
    *(Fault.SLOW_BOOT, Fault.SILENT_START, Fault.GARBLE),
    *(Fault.CHATTER, Fault.STOPPED, Fault.WAITS_FOR_USER),
}


class PrinterEmulator(PtyServer):
    """`on_motion` gets where the axes really are, in mm in the homed printer's coordinates.

    Simulated time runs `speedup` times as fast as real time.
    """

    def __init__(
        self,
        on_motion: Callable[[dict[str, float]], None],
        make: Make = MAKES["marlin"],
        *,
        speedup: float = 10_000.0,
    ) -> None:
        super().__init__()
        if not 0 < speedup < math.inf:
            raise ValueError(f"The speed-up must be finite and positive, not {speedup}.")
        self.faults = _FAULTS if make.is_klipper else _FAULTS | _MARLIN_FAULTS
        self._speedup = speedup
        self._caught_up_at = monotonic()
        kind = Klipper if make.is_klipper else Marlin
        self.firmware: Firmware = kind(make, self._send, on_motion, self._armed)
        if isinstance(self.firmware, Marlin):
            self.firmware.chatter_s = max(1.0, _FRAME_S * speedup)

    def _on_open(self) -> None:
        if take(self._armed, Fault.SLOW_BOOT):
            self.firmware.power_on(SLOW_BOOT_S * self._speedup)
        elif not take(self._armed, Fault.SILENT_START) and self.firmware.make.restarts_on_open:
            self.firmware.power_on()

    def _on_bytes(self, data: bytes) -> None:
        self.firmware.receive(data)

    def _catch_up(self) -> float:
        now = monotonic()
        self.firmware.advance((now - self._caught_up_at) * self._speedup)
        self._caught_up_at = now
        wait_s = self.firmware.seconds_to_next_event() / self._speedup
        return min(wait_s, _FRAME_S) if self.firmware.motors.moving else wait_s
