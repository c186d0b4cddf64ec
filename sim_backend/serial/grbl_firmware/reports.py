"""Status reports, whose fields come and go."""

from sim_backend.arrays import Floats
from sim_backend.serial.grbl_firmware.settings import INCHES, REPORT_MASK, Settings
from sim_backend.serial.grbl_firmware.stage import Stage


def coordinates(values_mm: Floats, settings: Settings) -> str:
    scale, decimals = (25.4, 4) if settings.is_on(INCHES) else (1.0, 3)
    return ",".join(f"{mm / scale + 0.0:.{decimals}f}" for mm in values_mm)  # + 0.0: never -0


class Reporter:
    """A reset replaces it with a new one."""

    def __init__(self, settings: Settings, stage: Stage) -> None:
        self._settings, self._stage = settings, stage
        self._until_offset = self._until_overrides = 0
        self._offset_shown = ""

    def status(
        self, state: str, work_offset_mm: Floats, free_blocks: int, free_bytes: int, inputs: str
    ) -> str:
        settings, stage = self._settings, self._stage
        is_hal = settings.flavour.name == "grblhal"  # which has a bit of $10 for each field
        if is_hal and state == "Run" and settings.is_on(REPORT_MASK, 11):
            state = "Run:2"
        if settings.is_on(REPORT_MASK):
            fields = [state, f"MPos:{coordinates(stage.machine_mm, settings)}"]
        else:
            fields = [state, f"WPos:{coordinates(stage.machine_mm - work_offset_mm, settings)}"]
        if settings.is_on(REPORT_MASK, 1):
            fields.append(f"Bf:{free_blocks},{free_bytes}")
        feed = stage.feed_mm_min
        fields.append(f"FS:{feed / 25.4:.1f},0" if settings.is_on(INCHES) else f"FS:{feed:.0f},0")
        gaps = zip(settings.letters, stage.gaps_to_switches_mm, strict=True)
        inputs = "".join(letter for letter, gap_mm in gaps if gap_mm <= 0) + inputs
        if inputs and (not is_hal or settings.is_on(REPORT_MASK, 4)):
            fields.append(f"Pn:{inputs}")
        if not is_hal or settings.is_on(REPORT_MASK, 5):
            busy = state not in ("Idle", "Alarm")
            fields += self._occasional(coordinates(work_offset_mm, settings), busy)
        return f"<{'|'.join(fields)}>"

    def _occasional(self, offset: str, busy: bool) -> list[str]:
        self._until_offset -= 1
        self._until_overrides -= 1
        if self._until_offset < 0 or offset != self._offset_shown:
            self._until_offset, self._offset_shown = 29 if busy else 9, offset
            return [f"WCO:{offset}"]  # overrides that are due wait for the next report
        if self._until_overrides < 0:
            self._until_overrides = 19 if busy else 9
            return ["Ov:100,100,100"]
        return []
