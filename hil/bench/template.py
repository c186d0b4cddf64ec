"""The commented bench files that a lab starts from."""

from pathlib import Path

from jinja2 import StrictUndefined, Template

from hil.errors import InputError
from hil.files.spelling import suggestion

KINDS = ("stepper", "pixel", "one-channel")


def bench_template(kind: str) -> str:
    """It names no device's address, and does not allow transmitting."""
    if kind not in KINDS:
        raise InputError("--kind", f"There is no kind {kind!r}.", suggestion(kind, KINDS))
    text = (Path(__file__).parent / "templates" / "bench.toml.jinja").read_text(encoding="utf-8")
    template = Template(
        text, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    return str(template.render(kind=kind))
