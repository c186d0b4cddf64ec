"""The lines that a GRBL controller sends. Parsing is strict, so damage does not pass for data."""

import re
from dataclasses import dataclass

_STATE = re.compile(
    r"Idle|Run(:\d)?|Jog|Home|Check|Sleep|Tool|Starting|Alarm(:\d+)?|Hold:[01]|Door:\d", re.A
)
_COORDINATE = re.compile(r"-?\d{1,7}\.\d{3,6}", re.A)
_CODE = re.compile(r"(error|ALARM):(\d{1,3})", re.A)
_SETTING = re.compile(r"\$(\d{1,4})=(-?\d{1,10}(?:\.\d{1,10})?)", re.A)
_STORED = re.compile(r"(\$N\d|\$/[\w/]+)=(.*)", re.A)
_NOTE = re.compile(r"\[(\w+):(.*)\]", re.A)
# A restart can cut into the line that was being sent.
_BANNER = re.compile(r"^Grbl\w* \d|Grbl\w* \d.* for help\]$")


@dataclass(frozen=True)
class Ack:
    """`ok` (code 0) or `error:N`."""

    code: int


@dataclass(frozen=True)
class Alarm:
    code: int


@dataclass(frozen=True)
class Banner:
    """The controller has started or been reset."""


@dataclass(frozen=True)
class Report:
    """A status report, in the controller's reporting unit."""

    state: str
    position: tuple[float, ...]
    in_work_frame: bool
    work_offset: tuple[float, ...] | None
    inputs: str = ""  # a letter for each that is active


@dataclass(frozen=True)
class Setting:
    number: int
    value: float


@dataclass(frozen=True)
class Stored:
    """A start-up line, or an item of FluidNC's config.yaml."""

    name: str
    text: str


@dataclass(frozen=True)
class Note:
    """`[TAG:text]`"""

    tag: str
    text: str


Reply = Ack | Alarm | Banner | Report | Setting | Stored | Note


def parse_reply(line: str) -> Reply | None:
    """None for a line that is damaged, or of no use to us."""
    if line == "ok":
        return Ack(0)
    if (match := _CODE.fullmatch(line)) and (code := int(match[2])):
        return Ack(code) if match[1] == "error" else Alarm(code)
    if match := _SETTING.fullmatch(line):
        return Setting(int(match[1]), float(match[2]))
    if match := _STORED.fullmatch(line):
        return Stored(match[1], match[2])
    if _BANNER.search(line):
        return Banner()
    if match := _NOTE.fullmatch(line):
        return Note(match[1], match[2])
    return _parse_report(line[1:-1]) if line.startswith("<") and line.endswith(">") else None


def _parse_report(body: str) -> Report | None:
    state, *parts = body.split("|")
    if not _STATE.fullmatch(state) or re.search("[<>\ufffd]", body):
        return None
    vectors: dict[str, tuple[float, ...]] = {}
    for name, _, text in (part.partition(":") for part in parts):
        if name in ("MPos", "WPos", "WCO"):
            numbers = text.split(",")
            if name in vectors or not all(map(_COORDINATE.fullmatch, numbers)):
                return None
            vectors[name] = tuple(map(float, numbers))
    if ("MPos" in vectors) == ("WPos" in vectors) or len(set(map(len, vectors.values()))) > 1:
        return None
    position = vectors.get("MPos") or vectors["WPos"]
    inputs = "".join(part[3:] for part in parts if part.startswith("Pn:"))
    state = "Run" if state.startswith("Run") else state  # grblHAL can add why it runs
    return Report(state, position, "WPos" in vectors, vectors.get("WCO"), inputs)
