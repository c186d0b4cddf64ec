"""Field solvers' exports, rewritten as plain tables. Every line keeps its number."""

import re
from contextlib import suppress

import numpy as np

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.measurements.contents import Request, listed
from hil.measurements.formats.names import METRES_PER_UNIT

_TOP_LINES = 40
_HFSS_HEADER = re.compile(r"(.{0,60}?)\b(Complex )?(Vector|Scalar|Complex) data\b(.*)", re.I)
_HFSS_CORNER = re.compile(r"\b(?:Min|Max): *\[([^\]]{1,200})\]")
_HFSS_LENGTH = re.compile(r"([-+.0-9e]+?)(meter|mm|cm|um|mil|in|m)\b", re.I)
_FEKO_KEY = re.compile(r"#+ *([^:\"]{1,40}): *(.*)")


def as_plain_table(lines: list[str], request: Request) -> list[str]:
    top = [line.strip().strip('"') for line in lines[:_TOP_LINES]]
    if any(re.match("##File Type", line, re.I) for line in top):
        return _without_gaps(_feko(lines, request), request)
    for index, line in enumerate(top):
        if (match := _HFSS_HEADER.match(line)) and match[1].count(",") == 3:
            return _without_gaps(_hfss(lines, index, match, request), request)
    if any(re.search(r"\b[EH][xyz]Re\b|\bRe\{?\(?[EH][xyz]", line) for line in top):
        return _without_gaps(lines, request)  # CST's headings are plain already
    return lines


def _without_gaps(lines: list[str], request: Request) -> list[str]:
    """A solver writes NaN where a point lies in metal, or outside the model."""
    gap = re.compile(r"[-+.0-9\s].*(?<![a-z])nan\b", re.I)
    gaps = {number for number, line in enumerate(lines, 1) if gap.match(line)}
    if gaps:
        where = listed(sorted(gaps), 4, quote=False)
        request.warn(f"The solver gives no field (NaN) in line {where}, which is left out.")
    return ["" if number in gaps else line for number, line in enumerate(lines, 1)]


def _hfss(lines: list[str], index: int, header: re.Match[str], request: Request) -> list[str]:
    axes, is_complex, kind, expression = header.groups()
    if re.sub(r"\W", "", axes).lower() != "xyz":
        cause = f"This HFSS export is on a grid of {quoted(axes.strip(', '))}."
        raise InputError(request.source, cause, "Export it on a Cartesian grid.")
    if not is_complex and kind.lower() != "complex":
        raise InputError(
            request.source,
            f"This HFSS export holds real values, {quoted(expression.strip())}, so no phase.",
            "In the fields calculator, export the complex vector E itself.",
        )
    letter = "H" if re.search(r"\bH[xyz]?\b", expression) else "E"
    components = [f"_{letter}{axis}" for axis in "xyz"] if kind.lower() == "vector" else [""]
    unit = _hfss_unit(" ".join(lines[:index]), lines[index + 1 :], request)
    headings = [f"{axis}_{unit}" for axis in "xyz"]
    headings += [part + component for component in components for part in ("re", "im")]
    request.note(f"It is an HFSS field export, whose rows are in {unit}.")
    return [*lines[:index], " ".join(headings), *lines[index + 1 :]]


def _hfss_unit(title: str, rows: list[str], request: Request) -> str:
    """Rows are in metres whatever the title's corners are in, unless it says `Unit`."""
    stated = re.search(r'Unit: *"?(\w+)', title)
    unit = {"meter": "m"}.get(stated[1].lower(), stated[1].lower()) if stated else "m"
    if unit not in METRES_PER_UNIT:
        raise InputError(request.source, f"Its unit is {quoted(unit)}.", "Export it in mm.")
    with suppress(ValueError, IndexError), np.errstate(all="ignore"):
        corners = [_HFSS_LENGTH.findall(corner) for corner in _HFSS_CORNER.findall(title)]
        low_m, high_m = (
            np.array([float(n) * METRES_PER_UNIT.get(u.lower(), 1) for n, u in corner])
            for corner in corners
        )
        filled = [row for row in rows if re.match(r"\s*[-+.0-9]", row)]
        first, last = (np.array(filled[at].replace(",", ".").split()[:3], float) for at in (0, -1))
        scale = np.abs(high_m - low_m).max() / np.abs(last - first).max()
        for other in (unit, corners[0][0][1].lower()):  # the last row may fall short of Max
            if 0.99 < scale / METRES_PER_UNIT.get(other, np.inf) < 2:
                return str(other)
        request.warn(f"Its rows do not span the grid in its title. They are taken to be in {unit}.")
    return unit


def _feko(lines: list[str], request: Request) -> list[str]:
    keys: dict[str, set[str]] = {}
    for line in lines:
        if match := _FEKO_KEY.match(line.strip()):
            name = re.sub(r"\W", "", match[1]).lower()
            keys.setdefault(name, set()).add(match[2].strip())
    for key, wanted, remedy in (
        ("filetype", ".*near field.*", "Export a near field."),
        ("coordinatesystem", "cartesian", "Request the near field on a Cartesian grid."),
        ("resulttype", ".*field.*", "Export the field's values."),
    ):
        if wrong := [value for value in keys.get(key, ()) if not re.fullmatch(wanted, value, re.I)]:
            raise InputError(request.source, f"This FEKO export is {quoted(wrong[0])}.", remedy)
    for key in ("configurationname", "requestname", "origin", "uvector", "vvector"):
        if len(keys.get(key, ())) > 1:
            cause = f"This FEKO export holds several requests: {listed(sorted(keys[key]))}."
            raise InputError(request.source, cause, "Export one of them alone.")
    if keys.keys() & {"uvector", "vvector"}:
        request.warn("The request has its own U-Vector and V-Vector, so u and v lie along those.")
    request.note("It is a FEKO near field, whose positions are in metres.")
    axes = dict(zip("XYZUVN", "xyzxyz", strict=True))
    return [
        re.sub('"([XYZUVN])"', lambda axis: f'"{axes[axis[1]]}_m"', line) if '"' in line else line
        for line in lines
    ]
