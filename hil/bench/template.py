"""The commented bench files that a lab starts from."""

from pathlib import Path
from typing import get_args

from jinja2 import StrictUndefined, Template

from drivers.rigs.printer.frames import Frame
from hil.errors import InputError
from hil.files.spelling import suggestion

KINDS = ("stepper", "pixel", "one-channel")
PRINTERS = ("marlin", "klipper")
# Each SoapySDR radio's device arguments, but for its address.
SOAPY_RADIOS = {
    "b210": "driver=uhd,type=b200,serial=",
    "x310": "driver=uhd,type=x300,addr=",
    **{name: f"driver={name},serial=" for name in ("lime", "bladerf", "hackrf", "rtlsdr")},
}
OTHER_NAMES = {
    "soapy": "b210",
    "uhd": "b210",
    "usrp": "b210",
    "limesdr": "lime",
    "rtl-sdr": "rtlsdr",
}


def bench_template(
    kind: str, stage: str = "grbl", frame: str | None = None, radio: str = "pluto"
) -> str:
    """It names no device's address, and does not allow transmitting."""
    if kind not in KINDS:
        remedy = f"Use --stage {kind}." if kind in PRINTERS else suggestion(kind, KINDS)
        raise InputError("--kind", f"There is no kind {kind!r}.", remedy)
    _check_stage(kind, stage, frame)
    radio = OTHER_NAMES.get(radio, radio)
    _check_radio(kind, radio)
    text = (Path(__file__).parent / "templates" / "bench.toml.jinja").read_text(encoding="utf-8")
    template = Template(
        text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return str(template.render(kind=kind, stage=stage, frame=frame, radio=radio, uris=SOAPY_RADIOS))


def _check_radio(kind: str, radio: str) -> None:
    radios = ("pluto", *SOAPY_RADIOS)
    if radio not in radios:
        raise InputError("--radio", f"There is no radio {radio!r}.", suggestion(radio, radios))
    if radio in ("hackrf", "rtlsdr") and kind != "one-channel":
        cause = f"A {kind} bench needs two receive channels, and a {radio} has one."
        raise InputError("--radio", cause, "Add --kind one-channel.")


def _check_stage(kind: str, stage: str, frame: str | None) -> None:
    stages = ("grbl", *PRINTERS)
    if stage not in stages:
        raise InputError("--stage", f"There is no stage {stage!r}.", suggestion(stage, stages))
    if stage not in PRINTERS:
        if frame:
            raise InputError("--frame", "Only a printer has one.", "Add --stage marlin or klipper.")
    elif kind == "pixel":
        raise InputError("--stage", "A pixel bench has no stage.", "Leave it out.")
    elif frame not in get_args(Frame):
        raise InputError(
            "--frame",
            "A printer cannot tell us whether its Y axis moves the head or the bed.",
            "Give --frame gantry for the head (Ender-5, CoreXY), or --frame bed-slinger for the "
            "bed (Ender-3, MK3S, MK4, MINI).",
        )
