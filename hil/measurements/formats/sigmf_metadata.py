"""The parts of SigMF metadata that we use. Other tools' keys, valid or not, are only kept."""

import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    WrapValidator,
    field_validator,
    model_validator,
)

from hil.files.documents import MAX_JSON_BYTES, validate
from hil.files.quantities import quoted
from hil.files.syntax import parse_json
from hil.files.text import decode_text, require_size
from hil.measurements.formats.containers import Member

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_(le|be))?")

Count = Annotated[int, Field(ge=0)]


def _or_none(value: Any, validate: Callable[[Any], Any]) -> Any:
    try:
        return validate(value)
    except ValidationError:
        return None


class _Lenient(BaseModel):
    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False)


class Point(_Lenient):
    point: tuple[float, float, float] | None = None  # None where it is marked unknown

    @model_validator(mode="before")
    @classmethod
    def _from_early_drafts(cls, point: Any) -> Any:
        """Those have a bare list, and some writers name the coordinates or leave out z."""
        if isinstance(point, dict) and {"x", "y"} <= point.keys():
            point = [point["x"], point["y"], point.get("z", 0)]
        if isinstance(point, list):
            return {"point": [*point, 0] if len(point) == 2 else point}
        return point


class Global(_Lenient):
    datatype: str = Field(alias="core:datatype")
    channels: int = Field(1, alias="core:num_channels", ge=1, le=65_536)
    sample_rate_hz: Annotated[float | None, WrapValidator(_or_none)] = Field(
        None, alias="core:sample_rate"
    )
    sha512: str | None = Field(None, alias="core:sha512")
    dataset: str | None = Field(None, alias="core:dataset")
    first_index: Count = Field(0, alias="core:offset")
    trailing_bytes: Count = Field(0, alias="core:trailing_bytes")
    extensions: Any = Field(None, alias="core:extensions")
    channel_index: Count | None = Field(None, alias="spatial:channel_index")
    geometry: list[Point] | None = Field(None, alias="spatial:element_geometry")
    positions_m: list[tuple[float, float]] | None = Field(None, alias="fluidhil:positions_m")

    @field_validator("datatype")
    @classmethod
    def _is_known(cls, datatype: str) -> str:
        if not _DATATYPE.fullmatch(datatype.strip().lower()):
            raise ValueError(f"{quoted(datatype)} is not a SigMF datatype. Use one like ci16_le.")
        return datatype.strip().lower()

    @property
    def is_complex(self) -> bool:
        return self.datatype.startswith("c")

    @property
    def component(self) -> np.dtype[Any]:
        """The type of one stored number: I or Q of one channel."""
        name, _, order = self.datatype[1:].partition("_")
        return np.dtype(f"{'>' if order == 'be' else '<'}{name[0]}{int(name[1:]) // 8}")

    @property
    def frame_bytes(self) -> int:
        """Of one instant, on all channels."""
        return self.component.itemsize * (1 + self.is_complex) * self.channels

    @property
    def required_extensions(self) -> list[str]:
        declared = self.extensions if isinstance(self.extensions, list) else []
        tables = [entry for entry in declared if isinstance(entry, dict)]
        return [str(table.get("name")) for table in tables if table.get("optional") is False]


class Capture(_Lenient):
    start: Count = Field(0, alias="core:sample_start")
    global_index: Annotated[int | None, WrapValidator(_or_none)] = Field(
        None, alias="core:global_index"
    )
    time: Any = Field(None, alias="core:datetime")
    header_bytes: Count = Field(0, alias="core:header_bytes")
    frequency_hz: float | None = Field(None, alias="core:frequency")
    geometry: list[Point] | None = Field(None, alias="spatial:element_geometry")
    phase_offset_deg: float = Field(0, alias="spatial:phase_offset")
    calibration: Any = Field(None, alias="spatial:calibration")


class Metadata(_Lenient):
    whole: Global = Field(alias="global")
    captures: list[Capture] = []


class Stream(_Lenient):
    name: str


class _Collection(_Lenient):
    # Before version 1.1 a stream was a pair of name and hash.
    streams: list[Stream | tuple[str, str] | str] = Field(alias="core:streams", min_length=1)
    geometry: list[Point] | None = Field(None, alias="spatial:element_geometry")


class CollectionFile(_Lenient):
    collection: _Collection

    @model_validator(mode="before")
    @classmethod
    def _wrapped(cls, file: Any) -> Any:
        return {"collection": file} if isinstance(file, dict) and "core:streams" in file else file

    @property
    def names(self) -> list[str]:
        streams = (s[0] if isinstance(s, tuple) else s for s in self.collection.streams)
        return [stream.name if isinstance(stream, Stream) else stream for stream in streams]


Document = TypeVar("Document", Metadata, CollectionFile)


def read_document(kind: type[Document], member: Member) -> Document:
    require_size(member.source, member.size_bytes, MAX_JSON_BYTES)
    text = decode_text(member.read(MAX_JSON_BYTES), member.source)
    return validate(kind, parse_json(text, member.source, finite=False), member.source)
