"""TOML and JSON text to plain tables, within limits, with the line of any fault."""

import json
import math
import re
import tomllib
from typing import Any

from hil.errors import InputError
from hil.files.quantities import quoted

MAX_NESTING = 32
_MAX_REPAIRS = 100

_CURLY_QUOTES = str.maketrans("“”„‘’\u00a0\u2212", '"""\'\' -')
_ASSIGNMENT = re.compile(r"(\s*[\w.\"-]+\s*=\s*)([^#]*)(#.*)?")
_TYPED_QUANTITY = re.compile(r"[+-]?[0-9][0-9.,]*(e[+-]?[0-9]+)?( ?[kmgt]?hz)?", re.IGNORECASE)
_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
# tomllib takes quadratic time over a long dotted key, so that is refused before parsing.
_DEEP_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_NESTING}}}", re.MULTILINE
)
_REPEATED = object()


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Also reads `2.4 GHz` and `0,5` without quotes, `True`, and curly quotes."""
    lines = text.replace("\r\n", "\n").split("\n")
    if _DEEP_KEY.search(text):
        raise _too_deep(source)
    repairs = 0
    while True:
        try:
            return _checked(tomllib.loads("\n".join(lines)), source)
        except RecursionError:
            raise _too_deep(source) from None
        except tomllib.TOMLDecodeError as error:
            place = re.search(r"at line (\d+)", str(error))
            index = int(place[1]) - 1 if place else len(lines) - 1
            repaired = _repair(lines[index])
            if repaired == lines[index] or repairs == _MAX_REPAIRS:
                raise _toml_error(source, error, index + 1, lines[index]) from None
            lines[index] = repaired
            repairs += 1
        except InputError:
            raise
        except ValueError:
            raise _too_many_digits(source) from None


def parse_json(text: str, source: object, *, finite: bool = True) -> dict[str, Any]:
    """Without `finite`, NaN and Infinity are read as null, for files with keys that we ignore."""
    if not text.strip():
        raise InputError(source, "The file is empty.", "Check that it was saved in full.")
    try:
        document = json.loads(
            text,
            object_pairs_hook=_mark_repeats,
            parse_constant=float if finite else lambda _: None,
        )
    except RecursionError:
        raise _too_deep(source) from None
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}",
            f"This is not valid JSON: {error.msg.removesuffix(' at')}, near {quoted(near)}.",
            "Check the commas, quotes and brackets there, and that the file is complete.",
        ) from None
    except ValueError:
        raise _too_many_digits(source) from None
    if not isinstance(document, dict):
        raise InputError(
            source, "The file does not hold one JSON object.", "It must begin with { and its keys."
        )
    return _checked(document, source)


def dotted(path: tuple[object, ...]) -> str:
    """`aerial.from_lbs[0].gain`"""
    steps = (f"[{step}]" if isinstance(step, int) else f".{_printable(step)}" for step in path)
    return "".join(steps).removeprefix(".")


def _printable(key: object) -> str:
    text = str(key)
    return text if text.isprintable() and 0 < len(text) <= 60 else quoted(text)


def _mark_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        table[key] = _REPEATED if key in table else value
    return table


def _checked(document: dict[str, Any], source: object) -> dict[str, Any]:
    _check(document, (), source)
    return document


def _check(container: Any, path: tuple[object, ...], source: object) -> None:
    if len(path) >= MAX_NESTING:
        raise _too_deep(source)
    for key, value in container.items() if isinstance(container, dict) else enumerate(container):
        if type(value) is list and len(path) + 1 < MAX_NESTING and _is_finite_pair(value):
            continue
        if isinstance(value, dict | list):
            _check(value, (*path, key), source)
        elif value is _REPEATED:
            place = f"{source}: {dotted((*path, key))}"
            raise InputError(place, "This key is given twice.", "Keep one.")
        elif isinstance(value, float) and not math.isfinite(value):
            place = f"{source}: {dotted((*path, key))}"
            shown = "NaN" if math.isnan(value) else "Infinity"
            raise InputError(place, f"{shown} is not a finite number.", "Give a real value.")


def _is_finite_pair(items: list[Any]) -> bool:
    """Points and complex numbers are most of a large file, and need no closer look."""
    if len(items) != 2:
        return False
    first, second = items
    return type(first) is type(second) is float and math.isfinite(first + second)


def _repair(line: str) -> str:
    """The line as TOML wants it, where only one meaning is possible."""
    straight = line.translate(_CURLY_QUOTES)
    assignment = _ASSIGNMENT.fullmatch(straight)
    if assignment:
        value = assignment[2].strip()
        if value.lower() in ("true", "false"):
            return assignment[1] + value.lower()
        if _TYPED_QUANTITY.fullmatch(value) and not value.endswith(","):
            return f'{assignment[1]}"{value}"'
    return straight


def _toml_error(source: object, error: Exception, number: int, line: str) -> InputError:
    reason = re.sub(r" \(at [^()]*\)$", "", str(error))[:200]
    if "overwrite" in reason or "twice" in reason:
        remedy = "Give each key and table once."
    elif "\\" in line:
        remedy = "Put a Windows path in single quotes, as 'C:\\data'."
    else:
        remedy = 'Write key = value, with text in quotes ("like this") and brackets closed.'
    shown = f" in {quoted(line.strip())}" if line.strip() else ""
    return InputError(
        f"{source}, line {number}", f"This is not valid TOML: {reason}{shown}.", remedy
    )


def _too_deep(source: object) -> InputError:
    return InputError(
        source,
        f"Its nesting is deeper than the limit of {MAX_NESTING} levels.",
        "Check that it is the file you meant.",
    )


def _too_many_digits(source: object) -> InputError:
    return InputError(source, "A number has thousands of digits.", "Correct that number.")
