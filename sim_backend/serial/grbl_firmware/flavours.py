"""Where the three firmwares differ on the wire."""

from dataclasses import dataclass
from typing import Literal

FlavourName = Literal["grbl", "grblhal", "fluidnc"]


@dataclass(frozen=True)
class Flavour:
    name: FlavourName
    banner: str
    build_info: tuple[str, ...]  # the answer to `$I`
    most_axes: int
    receive_buffer: int
    longest_line: int
    restarts_on_open: bool = False
    crlf_is_one_ending: bool = True
    errors_stick: bool = False  # G-code keeps failing until an empty line, `$` or a reset
    explains_errors: bool = False
    reports_while_homing: bool = False
    # An emergency stop's alarm, and the error that a homing then draws. GRBL has no such input.
    emergency_stop: tuple[int, int] | None = None
    unhomed_alarm: int | None = None  # announced at power-on


FLAVOURS: dict[FlavourName, Flavour] = {
    "grbl": Flavour(
        "grbl",
        "Grbl 1.1h ['$' for help]",
        ("[VER:1.1h.20190830:]", "[OPT:V,15,128]"),
        most_axes=3,
        receive_buffer=128,
        longest_line=79,
        restarts_on_open=True,
        crlf_is_one_ending=False,
    ),
    "grblhal": Flavour(
        "grblhal",
        "GrblHAL 1.1f ['$' or '$HELP' for help]",
        (
            "[VER:1.1f.20260817:]",
            "[OPT:VN,15,1024,{count},0]",
            "[AXS:{count}:{letters}]",
            "[FIRMWARE:grblHAL]",
        ),
        most_axes=8,
        receive_buffer=1024,
        longest_line=256,
        errors_stick=True,
        emergency_stop=(10, 79),
        unhomed_alarm=11,
    ),
    "fluidnc": Flavour(
        "fluidnc",
        "Grbl 4.0 [FluidNC v4.0.0 (emulated) '$' for help]",
        ("[VER:4.0 FluidNC v4.0.0:]", "[OPT:PHS]"),
        most_axes=9,
        receive_buffer=256,
        longest_line=254,
        explains_errors=True,
        reports_while_homing=True,
        emergency_stop=(13, 40),
        unhomed_alarm=14,
    ),
}
