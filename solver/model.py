"""A problem in the kernels' terms: lengths in wavelengths, noise and the LBS's power at 1."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from solver.arrays import Floats, Ints
from solver.ground import NOBODY, Ground, prepare_ground
from solver.kernels.state import Field, Hull, Placement, Receiver, Sharing, State, WorstCase
from solver.packing import extent_m, groups, outline_m
from solver.problem import Array, Problem
from solver.regions import Box, Fixed, Ports, Rail, Region
from solver.waves import (
    Aerial,
    Offsets,
    Waves,
    aerial_waves,
    blank_field,
    first_offsets,
    one_stream,
    own_copy,
    weights_of,
)


@dataclass(frozen=True, eq=False)
class Model:
    """A layout is (A, 2), in wavelengths: the LBS's antennas, and then each aerial user's."""

    problem: Problem
    aerials: tuple[Aerial, ...]
    ground: Ground
    offsets: tuple[Offsets, ...]  # for each aerial user, those that the search guards against
    coupled: bool  # whether the ground users take part, or can be served afterwards at no cost

    @cached_property
    def rows(self) -> list[slice]:
        """Each end's part of a layout."""
        counts = (len(array.regions) for array in self.problem.arrays)
        return [slice(*bounds) for bounds in pairwise(accumulate(counts, initial=0))]

    @cached_property
    def movers(self) -> int:
        """How many antennas, at all ends, are not fixed."""
        return sum(array.movers for array in self.problem.arrays)

    @cached_property
    def uncoupled(self) -> "Model":
        return replace(self, coupled=False)

    def alone(self, u: int) -> "Model":
        """Aerial user u with the LBS to itself."""
        whole, user = self.problem, self.problem.aerials[u]
        problem = Problem(
            whole.wavelength_m,
            whole.lbs,
            user.array,
            whole.lbs_power_w,
            user.noise_w,
            user.link,
            user.jammer,
        )
        return Model(problem, (self.aerials[u],), NOBODY, (self.offsets[u],), False)

    def guarding(self, more: tuple[Offsets, ...]) -> "Model":
        """Against those offsets too, user by user."""
        pairs = zip(self.offsets, more, strict=True)
        return replace(self, offsets=tuple(tuple(sorted({*old, *new})) for old, new in pairs))

    def leak_waves(self) -> list[Waves]:
        """What each ground user that takes part hears of the LBS."""
        return [
            one_stream(paths.departures, paths.tx_weights, self.rows[0].stop, paths.gains)
            for paths in (self.ground.from_lbs if self.coupled else ())
        ]

    def tbs_waves(self, u: int) -> list[Waves]:
        """The TBS's beams at an aerial user, if they take part; silent until they are formed."""
        if not self.coupled:
            return []
        user = self.problem.aerials[u]
        paths, count = user.from_tbs, len(user.from_tbs.gains)
        weights = weights_of(paths.rx_weights, len(user.array.regions), count)
        return [
            Waves(paths.arrivals, weights, np.zeros((len(self.ground.targets), count), complex))
        ]

    def jammer_waves(self, u: int) -> list[Waves]:
        return self.aerials[u].jammer_waves(self.offsets[u])

    def new_state(self, guess: State | None = None) -> State:
        """A `guess` lends its combiners as the place to start from."""
        tx, *fields = map(own_copy, self._fields)
        ground, receivers = self.ground if self.coupled else NOBODY, []
        for u, rx in enumerate(fields):
            hull = _hull(len(self.offsets[u]), len(rx.at), len(self.aerials[u].jammer.mix))
            if guess is not None:
                rx.beams[:] = guess.aerials[u].field.beams
                hull.energies[:] = max(guess.aerials[u].hull.energies.tolist())
            receivers.append(
                Receiver(rx, hull, ground.aerial_gains[u] if self.coupled else ground.from_tbs)
            )
        sharing = _sharing(len(fields), len(tx.spans))
        if guess is not None:
            sharing.uplink[:] = guess.sharing.uplink
        return State(tx, tuple(receivers), sharing, ground.new_downlink(len(fields)))

    def new_worst_case(self) -> WorstCase:
        """The skies hold scratch space, so only one thread may score a model's layouts."""
        users = len(self.aerials)
        return WorstCase(tuple(one.sky for one in self.aerials), np.empty(users), np.empty(users))

    def join(self, *ends_m: Floats) -> Floats:
        """The layout with each end at those positions."""
        at_m = np.ascontiguousarray(np.concatenate(ends_m), float)  # as kernels expect
        return at_m / self.problem.wavelength_m

    def placements(self, at: Floats) -> tuple[Placement, ...]:
        """For each end. They move the rows of `at` in place."""
        scratch = np.empty((len(at) + len(self.ground.targets), 4))
        return tuple(
            Placement(at[rows], *freedom(array, self.problem.wavelength_m), scratch)
            for rows, array in zip(self.rows, self.problem.arrays, strict=True)
        )

    @cached_property
    def _fields(self) -> list[Field]:
        users = len(self.aerials)
        fields = [blank_field([*(one.link_tx for one in self.aerials), *self.leak_waves()], users)]
        for u, aerial in enumerate(self.aerials):
            beams = aerial.link_rx._replace(mix=aerial.link_rx.mix.repeat(users, axis=0))
            fields.append(blank_field([beams, *self.tbs_waves(u), *self.jammer_waves(u)], 1))
        return fields


def build_model(problem: Problem) -> Model:
    """Raises InfeasibleError if the ground users cannot have their rates."""
    aerials = tuple(aerial_waves(problem, user) for user in problem.aerials)
    pairs = zip(problem.aerials, aerials, strict=True)
    offsets = tuple(first_offsets(user, aerial, problem.wavelength_m) for user, aerial in pairs)
    ground = prepare_ground(problem)
    return Model(problem, aerials, ground, offsets, coupled=not ground.costless)


def _sharing(aerials: int, users: int) -> Sharing:
    """`users` counts the ground users too."""
    return Sharing(
        uplink=np.array([1 / aerials] * aerials),
        powers=np.array([1 / aerials] * aerials),
        floors=np.empty(aerials),
        gains=np.empty((users, aerials)),
        noise=np.empty(aerials),
        coupling=np.empty((aerials, aerials)),
        scales=np.empty(users),
        gram=np.empty((users, users), complex),
        column=np.empty(users, complex),
    )


def _hull(offsets: int, antennas: int, rank: int) -> Hull:
    return Hull(
        rank=rank,
        covariances=np.empty((offsets, antennas, antennas), complex),
        shares=np.array([1 / offsets] * offsets),
        energies=np.zeros(offsets),
        earlier=np.empty(offsets),
        slopes=np.empty(offsets),
        curvature=np.empty((offsets, offsets)),
        pulls=np.empty((offsets, antennas), complex),
        factor=np.empty((antennas, antennas), complex),
    )


@lru_cache(maxsize=64)
def freedom(array: Array, wavelength_m: float) -> tuple[Floats, Floats, Ints, float]:
    """A `Placement`'s frames, ports, port spans and spacing."""
    frames = np.empty((len(array.regions), 6))
    spans = np.zeros((len(array.regions), 2), np.int64)
    ports = np.zeros((0, 2))
    for region, members in groups(array):
        frames[members] = _frame(region, wavelength_m)
        if isinstance(region, Ports):
            spans[members] = len(ports), len(ports) + len(region.positions_m)
            ports = np.vstack([ports, np.divide(region.positions_m, wavelength_m)])
    return frames, ports, spans, float(array.min_spacing_m / wavelength_m)


def _frame(region: Region, wavelength_m: float) -> Floats:
    match region:
        case Box(low_m, high_m):
            centre_m, direction = np.add(low_m, high_m) / 2, np.array([1.0, 0.0])
            halves_m = np.subtract(high_m, low_m) / 2
        case Rail(start_m, end_m):
            centre_m, halves_m = np.add(start_m, end_m) / 2, np.array([extent_m(region) / 2, 0])
            angle = np.arctan2(end_m[1] - start_m[1], end_m[0] - start_m[0])
            direction = np.array([np.cos(angle), np.sin(angle)])
        case Fixed() | Ports():
            centre_m, direction, halves_m = (
                outline_m(region)[0],
                np.array([1.0, 0.0]),
                np.zeros(2),
            )
    return np.concatenate([centre_m / wavelength_m, direction, halves_m / wavelength_m])
