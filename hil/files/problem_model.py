"""What a problem file may hold."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hil.errors import InputError
from hil.files.documents import Model
from hil.files.quantities import quoted
from solver.regions import Box, Fixed, Ports, Rail, Region
from solver.scenarios import MAX_AERIALS, MAX_ANTENNAS, MAX_DBM, MAX_PATHS, MAX_USERS

MAX_PORTS = 10_000

Dbm = Annotated[float, Field(ge=-MAX_DBM, le=MAX_DBM)]
Length = Annotated[float, Field(ge=0, le=1e7)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Point = tuple[Coordinate, Coordinate]
Positions = Annotated[list[Point], Field(min_length=1, max_length=MAX_ANTENNAS)]
Angle = Annotated[float, Field(ge=-720, le=720)]
Angles = tuple[Angle, Angle]  # elevation, azimuth
Part = Annotated[float, Field(ge=-1e30, le=1e30)]
Complex = tuple[Part, Part]


def _no_text(count: object) -> object:
    """Other numbers may be quoted, for the sake of a decimal comma."""
    if isinstance(count, str):
        raise ValueError(f"{quoted(count)} is the wrong type of value. Give a whole number.")
    return count


class BoxEntry(Model):
    kind: Literal["box"]
    low_m: Point
    high_m: Point

    @model_validator(mode="after")
    def _corners_are_in_order(self) -> Self:
        if any(low > high for low, high in zip(self.low_m, self.high_m, strict=True)):
            raise ValueError(f"low_m {self.low_m} lies beyond high_m {self.high_m}. Swap them.")
        return self

    def region(self) -> Region:
        return Box(self.low_m, self.high_m)


class RailEntry(Model):
    kind: Literal["rail"]
    start_m: Point
    end_m: Point

    def region(self) -> Region:
        return Rail(self.start_m, self.end_m)


class FixedEntry(Model):
    kind: Literal["fixed"]
    position_m: Point

    def region(self) -> Region:
        return Fixed(self.position_m)


class PortsEntry(Model):
    kind: Literal["ports"]
    positions_m: Annotated[list[Point], Field(min_length=1, max_length=MAX_PORTS)]

    def region(self) -> Region:
        return Ports(tuple(self.positions_m))


RegionEntry = Annotated[BoxEntry | RailEntry | FixedEntry | PortsEntry, Field(discriminator="kind")]


class PathEntry(Model):
    departure_deg: Angles
    arrival_deg: Angles
    gain: Complex


class UserPathEntry(Model):
    departure_deg: Angles
    arrival_deg: Angles | None = None  # makes no difference to one antenna
    gain: Complex


class MovableEntry(Model):
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS), BeforeValidator(_no_text)] | None = None
    region_m: Length | None = None
    regions: Annotated[list[RegionEntry], Field(min_length=1, max_length=MAX_ANTENNAS)] | None = (
        None
    )

    @model_validator(mode="after")
    def _each_antenna_has_a_region(self) -> Self:
        if self.regions is None:
            for key in ("region_m", "antennas"):
                if getattr(self, key) is None:
                    raise InputError(key, "This key is missing.", "Add it, or give regions.")
        elif self.region_m is not None:
            raise InputError("regions", "region_m is given too.", "Keep one of them.")
        elif self.antennas is not None and len(self.regions) not in (1, self.antennas):
            raise InputError(
                "regions",
                f"There are {len(self.regions)} regions for {self.antennas} antennas.",
                "Give one for each antenna, or one that they all share.",
            )
        return self

    def antenna_regions(self) -> tuple[Region, ...]:
        half_m = (self.region_m or 0) / 2
        square = Box((-half_m, -half_m), (half_m, half_m))
        regions = tuple(entry.region() for entry in self.regions) if self.regions else (square,)
        return regions * (self.antennas or 1) if len(regions) == 1 else regions


class LbsEntry(MovableEntry):
    max_power_dbm: Dbm


class AerialEntry(MovableEntry):
    noise_dbm: Dbm
    from_lbs: Annotated[list[PathEntry], Field(min_length=1, max_length=MAX_PATHS)]
    from_tbs: Annotated[list[PathEntry], Field(max_length=MAX_PATHS)] | None = None
    from_jammer: Annotated[list[PathEntry], Field(max_length=MAX_PATHS)] | None = None


class TbsEntry(Model):
    positions_m: Positions
    max_power_dbm: Dbm | None = None


class UserEntry(Model):
    min_rate: Annotated[float, Field(ge=0, le=100)]
    noise_dbm: Dbm
    from_tbs: Annotated[list[UserPathEntry], Field(min_length=1, max_length=MAX_PATHS)]
    from_lbs: Annotated[list[UserPathEntry], Field(max_length=MAX_PATHS)]


class JammerEntry(Model):
    """Either an array with `aerial.from_jammer`, or arrivals with the covariance between them."""

    uncertainty_deg: Annotated[float, Field(ge=0, le=180)]
    positions_m: Positions | None = None
    power_dbm: Dbm | None = None
    arrivals_deg: Annotated[list[Angles], Field(min_length=1, max_length=MAX_PATHS)] | None = None
    covariance_w: list[list[Complex]] | None = None

    @model_validator(mode="after")
    def _is_one_whole_form(self) -> Self:
        forms = [("positions_m", "power_dbm"), ("arrivals_deg", "covariance_w")]
        begun = [form for form in forms if any(getattr(self, key) is not None for key in form)]
        remedy = "Give positions_m and power_dbm, or else arrivals_deg and covariance_w."
        if len(begun) > 1:
            raise ValueError(f"It mixes two ways to describe a jammer. {remedy}")
        for key in (begun or forms)[0]:
            if getattr(self, key) is None:
                raise InputError(key, "This key is missing.", remedy)
        count, rows = len(self.arrivals_deg or ()), self.covariance_w or []
        if [len(row) for row in rows] != [count] * count:
            raise InputError(
                "covariance_w",
                f"It is not {count} × {count}.",
                "Give a row and a column for each of arrivals_deg.",
            )
        return self


class ProblemFile(Model):
    format: str
    wavelength_m: Annotated[float, Field(ge=1e-7, le=1e5)]
    min_spacing_m: Length
    lbs: LbsEntry
    aerial: AerialEntry | None = None
    aerials: Annotated[list[AerialEntry], Field(max_length=MAX_AERIALS)] | None = None
    tbs: TbsEntry | None = None
    jammer: JammerEntry | None = None
    users: Annotated[list[UserEntry], Field(max_length=MAX_USERS)] | None = None

    @property
    def aerial_entries(self) -> dict[str, AerialEntry]:
        """Each by its place in the file."""
        if self.aerial is not None:
            return {"aerial": self.aerial}
        return {f"aerials[{u}]": entry for u, entry in enumerate(self.aerials or ())}

    @model_validator(mode="after")
    def _somebody_is_served(self) -> Self:
        if self.aerial is not None and self.aerials is not None:
            raise InputError(
                "aerials", "aerial is given too.", "List every aerial user in aerials."
            )
        if self.aerials == []:
            raise InputError("aerials", "The list is empty.", "Give at least one aerial user.")
        if not self.aerial_entries:
            key = "aerial" if self.format.strip().endswith("/1") else "aerials"
            raise InputError(key, "This key is missing.", "Add the value.")
        return self

    @model_validator(mode="after")
    def _links_have_both_ends(self) -> Self:
        if self.users and self.tbs is None:
            raise InputError("tbs", "The users have no TBS.", "Add it, or remove users.")
        has_antennas = self.jammer is not None and self.jammer.positions_m is not None
        if self.jammer is not None and not has_antennas and len(self.aerial_entries) > 1:
            raise InputError(
                "jammer.arrivals_deg",
                "These are one receiver's angles, and each aerial user has its own.",
                "Give the jammer's positions_m and power_dbm, and each user's from_jammer.",
            )
        for name, aerial in self.aerial_entries.items():
            if self.users and aerial.from_tbs is None:
                raise InputError(
                    f"{name}.from_tbs", "This key is missing.", "Give [] if it is blocked."
                )
            if has_antennas and aerial.from_jammer is None:
                raise InputError(
                    f"{name}.from_jammer",
                    "This key is missing.",
                    "Add its paths, or remove jammer.",
                )
            if aerial.from_jammer and not has_antennas:
                raise InputError(
                    "jammer",
                    f"{name}.from_jammer lists paths, but no jammer has positions_m to send from.",
                    f"Give the jammer's positions_m and power_dbm, or remove {name}.from_jammer.",
                )
        return self
