"""A GRBL, grblHAL or FluidNC controller and its stage, on a pty."""

import math
from collections.abc import Callable, Mapping
from time import monotonic
from types import MappingProxyType

from sim_backend.serial.faults import BOOT_LOG_S, CABLE_FAULTS, SLOW_BOOT_S, Fault, take
from sim_backend.serial.grbl_firmware.firmware import Firmware
from sim_backend.serial.grbl_firmware.flavours import FLAVOURS, FlavourName
from sim_backend.serial.grbl_firmware.settings import HOMING, INCHES, REPORT_MASK, Settings
from sim_backend.serial.pty_server import PtyServer

_FRAME_S = 0.02  # between calls of `on_motion` on the way


class GrblEmulator(PtyServer):
    """`on_motion` gets where the motors really are, in mm in the homed machine frame.

    `settings` overrides GRBL's defaults, except that homing is on unless it holds {22: 0}. The
    stage starts 2 mm from its switches, or at zero if it has none. Simulated time runs `speedup`
    times as fast as real time, and a reply takes `latency_s` of it to arrive.
    """

    faults = CABLE_FAULTS | {
        *(Fault.SLOW_BOOT, Fault.SILENT_START, Fault.BOOT_LOG, Fault.BLANK_EEPROM),
        *(Fault.REJECT, Fault.STALE_IDLE, Fault.SOFT_LIMIT, Fault.HOMING_FAILS),
        *(Fault.HARD_LIMIT, Fault.FEED_HOLD, Fault.RESET_BUTTON, Fault.RESTART),
        *(Fault.EMERGENCY_STOP, Fault.DOOR_OPEN, Fault.NO_Z_SWITCH),
        *(Fault.INCHES, Fault.WORK_OFFSET, Fault.PARKING_LINE, Fault.ASLEEP, Fault.HALF_COMMAND),
    }

    def __init__(
        self,
        on_motion: Callable[[dict[str, float]], None],
        *,
        flavour: FlavourName = "grbl",
        axes: str = "XYZ",
        settings: Mapping[int, float] = MappingProxyType({}),
        speedup: float = 10_000.0,
        latency_s: float = 0.02,
    ) -> None:
        if flavour not in FLAVOURS or not 0 < speedup < math.inf:
            raise ValueError(
                f"The flavour must be one of {', '.join(FLAVOURS)} and the speed-up finite and "
                f"positive, not {flavour!r} and {speedup}."
            )
        super().__init__(latency_s / speedup)
        self._speedup = speedup
        self._caught_up_at = monotonic()
        self._firmware = Firmware(
            Settings(FLAVOURS[flavour], axes, {HOMING: 1, **settings}),
            self._send,
            lambda at_mm: on_motion({letter: at_mm[letter] for letter in axes}),
            self._armed,
        )

    @property
    def eeprom_writes(self) -> int:
        return self._firmware.settings.writes

    def velocity_mm_s(self) -> dict[str, float]:
        """The motors' true velocity, from any thread. `on_motion` is brought up to date first."""
        with self._lock:
            self._catch_up()
            self._wake()  # to send whatever the firmware has said meanwhile
            letters, stage = self._firmware.settings.letters, self._firmware.stage
            return dict(zip(letters, stage.velocity_mm_s.tolist(), strict=True))

    def _on_open(self) -> None:
        if take(self._armed, Fault.SILENT_START):
            return
        if take(self._armed, Fault.BOOT_LOG):
            self._firmware.power_on(BOOT_LOG_S * self._speedup, log_lines=20)
        elif take(self._armed, Fault.SLOW_BOOT):
            self._firmware.power_on(SLOW_BOOT_S * self._speedup)
        elif self._firmware.settings.flavour.restarts_on_open or Fault.BLANK_EEPROM in self._armed:
            self._firmware.power_on()

    def _on_bytes(self, data: bytes) -> None:
        if data.strip(b"?") and take(self._armed, Fault.HALF_COMMAND):
            data = b"G53G0X-5" + data
        self._firmware.receive(data)

    def _catch_up(self) -> float:
        firmware, settings = self._firmware, self._firmware.settings
        if take(self._armed, Fault.INCHES):
            settings.values[INCHES] = 1
        if take(self._armed, Fault.WORK_OFFSET):
            settings.values[REPORT_MASK] = int(settings.values[REPORT_MASK]) & ~1
            settings.work_offsets_mm[0, :3] = (-12.7, 5.0, 0.25)
            settings.startup_lines[0] = "G20G91"
        if take(self._armed, Fault.PARKING_LINE):
            settings.store_reset_line("G53G1X-3Y-3F500")
        if take(self._armed, Fault.ASLEEP):
            firmware.fall_asleep()
        now = monotonic()
        firmware.advance((now - self._caught_up_at) * self._speedup)
        self._caught_up_at = now
        wait_s = firmware.seconds_to_next_event() / self._speedup
        return min(wait_s, _FRAME_S) if firmware.stage.moving else wait_s
