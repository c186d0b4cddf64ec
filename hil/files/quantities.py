"""Numbers and frequencies as people type them."""

import math
import re
from decimal import Decimal
from typing import Annotated

from pydantic import BeforeValidator, Field

from hil.errors import InputError

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]{1,3})?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([,. '’])[0-9]{3}(\1[0-9]{3})*([.,][0-9]*)?")
_COMMA_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_FREQUENCY = re.compile(r"(.*?)(?:([kmgt]?)hz|([kmgt]))?", re.IGNORECASE | re.DOTALL)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009", "--   ")
_TYPOGRAPHY |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # full-width forms
_LONGEST_NUMBER = 400

SPEED_OF_LIGHT_M_S = 299_792_458.0
PREFIX_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9, "t": 12}  # no radio works in millihertz
FREQUENCY_RANGE_HZ = (1.0, 1e15)


def plain(text: str) -> str:
    """Trimmed, with a word processor's digits, minus signs and spaces made ordinary."""
    return text.translate(_TYPOGRAPHY).strip()


def parse_number(text: str, decimal_mark: str | None = None) -> float:
    """A finite number. Unless its file shows the decimal mark, `1,234` is a ValueError."""
    value = float(_with_decimal_point(plain(text), decimal_mark))
    if not math.isfinite(value):
        raise ValueError(f"{quoted(text)} is too large. Check its exponent.")
    return value


def parse_frequency_hz(text: str | float, source: object = "frequency") -> float:
    """Hertz from `2.4e9`, `2.4 GHz`, `2400MHz` or `2,4 GHz`."""
    try:
        return hertz(str(text))
    except ValueError as error:
        raise InputError(source, *cause_and_remedy(error)) from None


def hertz(text: str, decimal_mark: str | None = None, default_prefix: str = "") -> float:
    """As `parse_frequency_hz`, but raising ValueError, for callers that know the source better."""
    parts = _FREQUENCY.fullmatch(plain(text)[: _LONGEST_NUMBER + 1])
    digits = parts[1].strip() if parts else ""
    if not parts or not (_NUMBER.fullmatch(digits) or _GROUPED.fullmatch(digits)):
        raise ValueError(f"{quoted(text)} is not a frequency. Write it as 2.4e9 or 2.4 GHz.")
    prefix = next(p for p in (parts[2], parts[3], default_prefix) if p is not None).lower()
    # Decimal arithmetic, so that 2.4 GHz is the very same float as 2.4e9.
    exact = Decimal(_with_decimal_point(digits, decimal_mark)).scaleb(PREFIX_EXPONENTS[prefix])
    lowest_hz, highest_hz = FREQUENCY_RANGE_HZ
    if not lowest_hz <= float(exact) <= highest_hz:
        raise ValueError(
            f"{quoted(text)} is not between {lowest_hz:g} Hz and {highest_hz:g} Hz. "
            "Write the frequency as 2.4e9 or 2.4 GHz."
        )
    return float(exact)


def cause_and_remedy(error: Exception) -> tuple[str, str]:
    """Split a message before its last sentence, which by our convention is the remedy."""
    message = str(error).strip()
    message += "" if message.endswith((".", "?")) else "."
    cause, stop, remedy = message.rpartition(". ")
    return (f"{cause}.", remedy) if stop else (message, "Correct it and try again.")


def quoted(value: object) -> str:
    """A value as a message shows it: short, and with control characters spelt out."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _with_decimal_point(text: str, decimal_mark: str | None) -> str:
    if len(text) > _LONGEST_NUMBER:
        raise ValueError(f"{quoted(text)} is too long for a number. Check the separators.")
    if decimal_mark is None and _COMMA_EITHER_WAY.fullmatch(text):
        raise ValueError(
            f"{quoted(text)} could mean {text.replace(',', '.')} or {text.replace(',', '')}. "
            "Write the one that you mean."
        )
    other_mark = {".": ",", ",": "."}.get(decimal_mark or "")
    if _NUMBER.fullmatch(text) and not (other_mark and other_mark in text):
        return text.replace(",", ".")
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[1] not in (decimal_mark, (grouped[3] or "")[:1]):
        return text.replace(grouped[1], "").replace(",", ".")
    raise ValueError(f"{quoted(text)} is not a number. Write it as 12.5 or 1.25e1.")


def _number_from_text(value: object) -> object:
    return parse_number(value) if isinstance(value, str) else value


def _hertz_from_text(value: object) -> object:
    return hertz(value) if isinstance(value, str) else value


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number_from_text)]
Hertz = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_hertz_from_text)]
