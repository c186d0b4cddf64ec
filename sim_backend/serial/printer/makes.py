"""Where printers differ, in their mechanics and on the wire."""

from dataclasses import dataclass
from typing import Literal

Triple = tuple[float, float, float]  # X, Y and Z


@dataclass(frozen=True)
class Make:
    identity: str  # the answer to M115
    low_mm: Triple = (0, 0, 0)  # where the switches are
    high_mm: Triple = (235, 235, 250)
    steps_per_mm: Triple = (80, 80, 400)
    top_speeds_mm_s: Triple = (500, 500, 5)
    corexy: bool = False
    idle_release_s: float = 120.0  # 0 for never
    homing_lift_mm: float = 0.0  # Z is raised before X or Y is homed
    # The rest concerns Marlin and its kin.
    restarts_on_open: bool = False
    obeys_r0: bool = True  # `G28 R0` does without the lift
    position_reply: Literal["projected", "waits", "live"] = "projected"
    limits_reply: Literal["one line", "two lines", "unknown"] = "one line"
    has_quick_stop: bool = True
    emergency_parser: bool = False
    advanced_ok: bool = False
    answers_bare_m92: bool = True
    clamps_unhomed: bool = False
    drops_repeats: bool = False  # a repeat of one of the last two line numbers draws no reply
    planner_blocks: int = 16
    unknown_reply: str = 'echo:Unknown command: "{line}"'

    @property
    def is_klipper(self) -> bool:
        return "Klipper" in self.identity


def _marlin(version: str, machine: str) -> str:
    return f"FIRMWARE_NAME:{version} PROTOCOL_VERSION:1.0 MACHINE_TYPE:{machine} EXTRUDER_COUNT:1"


_KLIPPER = "FIRMWARE_NAME:Klipper FIRMWARE_VERSION:v0.13.0-emulated"

MAKES = {
    "marlin": Make(
        _marlin("Marlin 2.1.3 (emulated)", "3D Printer KINEMATICS:Cartesian"),
        homing_lift_mm=4,
        limits_reply="two lines",
        emergency_parser=True,
        advanced_ok=True,
        drops_repeats=True,
    ),
    "corexy": Make(_marlin("Marlin 2.0.9 (emulated)", "3D Printer"), corexy=True),
    "ender-3": Make(
        _marlin("Marlin 1.1.6 (emulated)", "Ender-3"),
        restarts_on_open=True,
        position_reply="waits",
        answers_bare_m92=False,
        clamps_unhomed=True,
    ),
    "ender-3-s1": Make(
        _marlin("Marlin 2.0.8 (emulated)", "Ender-3 S1"),
        low_mm=(-10, -8, 0),
        high_mm=(230, 220, 270),
        idle_release_s=0,
        homing_lift_mm=10,
        obeys_r0=False,
        planner_blocks=8,
    ),
    "mk3s": Make(
        _marlin("Prusa-Firmware 3.14.1 based on Marlin", "Prusa i3 MK3S"),
        low_mm=(0, -4, 0),
        high_mm=(255, 212.5, 210),
        steps_per_mm=(100, 100, 400),
        top_speeds_mm_s=(200, 200, 12),
        idle_release_s=60,
        restarts_on_open=True,
        position_reply="live",
        limits_reply="unknown",
        has_quick_stop=False,
        answers_bare_m92=False,
        clamps_unhomed=True,
        unknown_reply="Unknown {letter} code: {line}",
    ),
    "klipper": Make(_KLIPPER, idle_release_s=600),
}
