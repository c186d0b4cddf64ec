"""What a column's heading or a variable's name stands for."""

import re
from dataclasses import dataclass
from functools import lru_cache

from hil.files.quantities import plain

METRES_PER_UNIT = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "mil": 2.54e-5}
LOWEST_BARE_HZ = 1e5  # a frequency with no unit that is below this is not in hertz

_SPELLINGS = {
    "millimet(re|er)s?": "mm",
    "centimet(re|er)s?": "cm",
    "(micromet(re|er)s?|microns?|μm)": "um",
    "met(re|er)s?": "m",
    "inch(es)?": "in",
    "degrees?": "deg",
    "radians?": "rad",
}
_LENGTH = f"(?:in)??(?P<unit>{'|'.join(METRES_PER_UNIT)})?"
_PLACE = "(?:pos|position|coord|coordinate|axis)?"
_COMPONENT = "(?:(?:trc|tr)[0-9]+)?(?:s[1-9][1-9]|[eh](?:[xyz]|theta|phi)?)"
_LINEAR = "(?:v|vm|am|u|mu|au|lin|linear)?"
_LEVEL = "(?:in)?(?P<unit>db(?:m|fs|v|vm|uv|uvm)?|linear|lin|v|vm|am|u)?"
_ANGLE = "(?:in)?(?P<unit>deg|rad)"


def _part(words: str, unit: str) -> str:
    return f"(?P<of>{_COMPONENT})??(?:{words})(?P<after>{_COMPONENT})?{unit}"


# Tried in order, on the name in lower case with its letters and digits only.
_PATTERNS = [
    (quantity, re.compile(pattern))
    for quantity, pattern in [
        *((axis, f"{_PLACE}{axis}{_PLACE}{_LENGTH}") for axis in "xyz"),
        ("height", f"height{_LENGTH}"),
        ("positions", f"(?:positions?|pos|xyz?|coords|coordinates){_LENGTH}"),
        ("frequency", "(?:freq|freqs|frequency|frequencies)(?:in)?(?P<unit>[kmgt]?hz)?"),
        ("frequency", "(?:f|fc|f0|carrier|stimulus|cent(?:er|re)freq)(?:in)?(?P<unit>[kmgt]?hz)"),
        ("f", "f|fc|f0|carrier|cent(?:er|re)freq(?:uency)?"),  # a frequency, for want of another
        ("channel", "(?:rf|rx)?(?:channel|chan|ch)(?:no|nr|number|index|id)?"),
        ("antenna", "(?:antenna|ant|element|elem|port|rx|sensor)(?:no|nr|number|index|id)?"),
        ("file", "file|filename|path|filepath"),
        ("snapshots", "snapshots"),
        ("covariance", "covariance"),
        ("count", "snapshotcount"),
        ("re", _part("re|real|realpart", _LINEAR)),
        ("im", _part("im|imag|imaginary|imagpart|imaginarypart", _LINEAR)),
        ("i", f"(?:i|inphase){_LINEAR}"),
        ("q", f"(?:q|quadrature){_LINEAR}"),
        ("mag", _part("mag|magnitude|amplitude|amp|ampl|abs|mod", _LEVEL)),
        ("mag", _part("(?P<unit>log|lin)mag(?:nitude)?", "(?:db|u)?")),
        ("mag", f"(?P<of>{_COMPONENT})(?:in)?(?P<unit>db)"),
        ("mag", f"(?P<unit>db)(?:20)?(?P<of>{_COMPONENT})"),
        ("phase", _part("phase|pha", f"(?:{_ANGLE})?")),
        ("phase", f"(?P<of>{_COMPONENT})(?:ang|angle|arg)?{_ANGLE}"),
        ("phase", f"(?:phase|c?ang|angle|arg){_ANGLE}(?P<of>{_COMPONENT})(?:deg|rad)?"),
        ("phase", f"(?:ang|angle|arg)(?P<of>{_COMPONENT})(?:{_ANGLE})?"),
        ("complex", f"(?P<of>{_COMPONENT})(?:complex)?{_LINEAR}"),
        ("complex", "field|iq|complex|csi"),
    ]
]
# Bookkeeping, and what `fluidhil scan` writes beside the field.
_HARMLESS = re.compile(
    "(time|date|elapsed|temp|humid|note|comment|remark|descr|label|name|operator|sinr|snr|"
    "interference|state|clipped|unnamed|format|samplerate).*|t|ts|tsec|fs"
)
_CORRECTION = re.compile(
    "^cal(?![cl])|calib|correct|phase|conj|invert|inversion|swap|order|perm|rotat|geometry|position|"
    "delay|wavelength|lambda|^units?$|convention"
)
_COUNTER = re.compile("(point|pt|sample|row|step|meas)?(n|no|nr|num|number|index|idx|id|i|k)?")


@dataclass(frozen=True)
class Meaning:
    name: str  # as the file has it
    quantity: str
    unit: str = ""  # folded, as in "mm"; empty if the name gives none
    component: str = ""  # as "S21" or "Ex"


def word(text: str) -> str:
    folded = re.sub(r"[\W_]", "", re.sub("[°º]", "deg", plain(text[:100]))).casefold()
    for spelling, unit in _SPELLINGS.items():
        folded = re.sub(f"{spelling}$", unit, folded)
    return folded


@lru_cache(4096)
def meaning_of(name: str) -> Meaning | None:
    folded = word(name)
    for quantity, pattern in _PATTERNS:
        if match := pattern.fullmatch(folded):
            parts = match.groupdict()
            component = parts.get("of") or parts.get("after") or ""
            unit = {"log": "db"}.get(parts.get("unit") or "", parts.get("unit") or "")
            if quantity == "phase" and folded.startswith("angtr"):  # Rohde & Schwarz
                unit = unit or "deg"
            return Meaning(name, quantity, unit, re.sub("^trc?[0-9]+", "", component).capitalize())
    return None


def is_harmless(name: str) -> bool:
    """Whether it is known to have no bearing on a direction."""
    return bool(_HARMLESS.fullmatch(word(name)))


def sounds_like_a_correction(name: str) -> bool:
    """Whether a key or variable that we do not use may be meant to change the data."""
    return bool(_CORRECTION.search(word(name))) and "record" not in word(name)


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(word(name)))
