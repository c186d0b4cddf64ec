"""The `[receiver]` and `[transmitter]` tables of a bench file, with their antennas."""

import re
from typing import Annotated, Self

from pydantic import Field, model_validator

from hil.files.documents import Model
from hil.files.quantities import Number
from solver.arrays import Floats
from solver.packing import extent_m
from solver.regions import Box, Fixed, Point, Ports, Rail, Region

SWITCH_ELEMENTS = 256
MAX_ANTENNAS = 256

Millimetres = Annotated[Number, Field(ge=-100_000, le=100_000)]
PointMm = tuple[Millimetres, Millimetres]


def in_metres(point_mm: PointMm) -> Point:
    return point_mm[0] / 1000, point_mm[1] / 1000


class StateConfig(Model):
    elements: tuple[Annotated[int, Field(ge=1, le=SWITCH_ELEMENTS)], ...] = Field(
        description="The switch outputs that are on, counted from 1."
    )
    at_mm: PointMm | None = Field(None, description="The point that this state stands for, if any.")

    @property
    def pattern(self) -> int:
        """The switch's bits, element 1 at the top."""
        return sum(1 << (SWITCH_ELEMENTS - element) for element in set(self.elements))


class AntennaConfig(Model):
    rig: str | None = Field(None, description="What moves or switches it. None if it is fixed.")
    at_mm: PointMm | None = Field(None, description="Where a fixed or pixel antenna stands.")
    box_mm: tuple[PointMm, PointMm] | None = Field(None, description="Two opposite corners.")
    rail_mm: tuple[PointMm, PointMm] | None = Field(None, description="The two ends of a rail.")
    states: tuple[StateConfig, ...] | None = Field(
        None, min_length=1, description="A pixel antenna's states, counted from 0."
    )
    start_mm: PointMm | None = Field(None, description="Where the first measurement is made.")
    axes: tuple[str, ...] | None = Field(
        None, description='The axes along x and y, or along the rail. "-X" runs backwards.'
    )
    machine_mm: tuple[Millimetres, ...] | None = Field(
        None, description="The axes' machine coordinates at the centre of the box or rail."
    )
    count: int = Field(1, ge=1, le=MAX_ANTENNAS, description="Simulated antennas just like it.")

    @model_validator(mode="after")
    def _has_one_region(self) -> Self:
        kinds = [self.box_mm, self.rail_mm, self.at_mm or self.states]
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError(
                "An antenna has one region. Give one of `at_mm`, `box_mm`, `rail_mm` or `states`."
            )
        if (self.rig is None) != self.fixed:
            raise ValueError(
                "An antenna that moves or switches names its `rig`, and a fixed one does not. "
                "Add or remove that key."
            )
        if self.rail_mm and self.rail_mm[0] == self.rail_mm[1]:
            raise ValueError("The rail has no length. Give two different ends.")
        return self

    @model_validator(mode="after")
    def _states_are_distinct_and_placed(self) -> Self:
        if self.states is None:
            return self
        if len({state.pattern for state in self.states}) < len(self.states):
            raise ValueError("Two states switch the same elements. Remove one of them.")
        placed = [state.at_mm is not None for state in self.states]
        if any(placed) != all(placed) or not (all(placed) or self.at_mm):
            raise ValueError(
                "The states are not all placed. Give every state an `at_mm`, or give it to none "
                "and give the antenna's own."
            )
        return self

    @model_validator(mode="after")
    def _axes_match_the_region(self) -> Self:
        needed = 2 if self.box_mm else 1 if self.rail_mm else 0
        for key, given in (("axes", self.axes), ("machine_mm", self.machine_mm)):
            if given is not None and len(given) != needed:
                raise ValueError(
                    f"`{key}` has {len(given)} entries. Give two for a box, one for a rail and "
                    "none otherwise."
                )
        for axis in self.axes or ():
            if not re.fullmatch(r"-?[XYZABCUVW]", axis.upper()):
                raise ValueError(f"{axis!r} is not an axis. Use X, Y, Z, A, B, C, U, V or W.")
        if self.start_mm is not None and not needed:
            raise ValueError("Only a box or a rail has a `start_mm`. Remove it.")
        return self

    @property
    def fixed(self) -> bool:
        return self.box_mm is None and self.rail_mm is None and self.states is None

    @property
    def axis_letters(self) -> tuple[str, ...]:
        return tuple(axis.upper().lstrip("-") for axis in self.axes or ())

    @property
    def state_positions_m(self) -> tuple[Point, ...]:
        points = (state.at_mm or self.at_mm for state in self.states or ())
        return tuple(in_metres(point) for point in points if point)

    @property
    def has_pattern_states(self) -> bool:
        """Whether its states are radiation patterns, which no model of positions can tell apart."""
        return len(set(self.state_positions_m)) < len(self.state_positions_m)

    @property
    def region(self) -> Region:
        if self.box_mm:
            (x0, y0), (x1, y1) = map(in_metres, self.box_mm)
            return Box((min(x0, x1), min(y0, y1)), (max(x0, x1), max(y0, y1)))
        if self.rail_mm:
            return Rail(*map(in_metres, self.rail_mm))
        if self.states:
            return Ports(self.state_positions_m)
        assert self.at_mm is not None
        return Fixed(in_metres(self.at_mm))

    @property
    def corners_m(self) -> Floats:
        """(points, 2): the corners of its box, or the ends of its rail."""
        return self.region.grid(extent_m(self.region) or 1.0)


class EndConfig(Model):
    radio: str = Field(description="The radio whose channels the antennas are on, in order.")
    antennas: tuple[AntennaConfig, ...] = Field(min_length=1, max_length=MAX_ANTENNAS)
    min_spacing_mm: Number | None = Field(
        None, ge=0, description="Between antennas at rest. Half a wavelength if left out."
    )
    clearance_mm: Number | None = Field(
        None, ge=0, description="Between antennas on the way. 0.6 of the spacing if left out."
    )

    @property
    def each_antenna(self) -> tuple[AntennaConfig, ...]:
        """One entry a channel, with `count` spelt out."""
        return tuple(antenna for antenna in self.antennas for _ in range(antenna.count))


class ReceiverConfig(EndConfig):
    calibration: str | None = Field(None, description="A file from `fluidhil calibrate`.")


class TransmitterConfig(EndConfig):
    power_dbm: Number = Field(
        ge=-150, le=80, description="The mean power of all antennas together."
    )
