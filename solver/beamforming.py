"""From a layout to a design: the best beams there, scored against the true worst case."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.evaluation import OFFSETS_PER_AXIS
from solver.ground import require_served
from solver.kernels.beams import best_beams
from solver.kernels.downlink import serve
from solver.kernels.fields import sense_all, worst_jamming
from solver.model import Model, State
from solver.problem import Design

TOLERANCE = 1e-8  # on the SINR of a final design
UNGUARDED = 1e-4  # an offset joins the hull if it adds this share to the interference
MAX_CUTS = 12


class Beams(NamedTuple):
    model: Model  # guarding every offset that proved to matter at this layout
    state: State
    at: Floats  # (N + M, 2)
    sinr: float  # the true worst case


def rate(sinr: float) -> float:
    return math.log1p(sinr) / math.log(2)


def better(one: Beams, other: Beams) -> Beams:
    return other if other.sinr > one.sinr else one


def first_state(model: Model, at: Floats) -> State:
    """Starts from the combiner that ignores the TBS.

    Any other would settle for dodging what the TBS first sends, though the TBS could null instead.
    """
    if not model.coupled:
        return model.new_state()
    alone = model.uncoupled.new_state()
    best_beams(*alone, at, 1e-3, np.empty_like(at))
    return model.new_state(alone)


def form_beams(
    model: Model, at: Floats, tolerance: float = TOLERANCE, guess: State | None = None
) -> Beams:
    """Guard against a few offsets, add the worst of the others, and repeat until none is new."""
    slopes, sky, best = np.empty_like(at), model.new_sky(), None
    unguarded = max(UNGUARDED, 50 * tolerance)  # no finer than the combiner balances its offsets
    for _ in range(MAX_CUTS):
        guess = state = first_state(model, at) if guess is None else model.new_state(guess)
        best_beams(*state, at, tolerance, slopes)
        users = len(state.link.targets)
        jamming = worst_jamming(state.rx, at[model.lbs_antennas :], sky)
        heard = np.abs(state.rx.sums[: 1 + users]) ** 2
        interference = 1 + heard[1:].sum() + jamming
        if best is None or heard[0] / interference > best.sinr:
            best = Beams(model, state, at, float(heard[0] / interference))
        guarded = max(sky.energies[model.offsets].tolist())
        if not jamming - guarded > unguarded * interference:
            break
        model = model.guarding(_peaks(sky.energies, guarded))
    assert best is not None
    return best


def to_design(beams: Beams, earlier_sinrs: Iterable[float] = ()) -> Design:
    """In the problem's own units. `earlier_sinrs` are what the method had after each iteration."""
    model, state, at, sinr = beams
    problem, ground = model.problem, model.ground
    if len(ground.targets) and not model.coupled:
        state, sinr = _serve_users(beams)
    tbs_precoders = np.zeros((0, 0), complex)
    if problem.tbs is not None:
        tbs_precoders = np.zeros((len(problem.tbs.users), len(problem.tbs.positions_m)), complex)
    if len(ground.targets):
        require_served(state.link)
        amplitudes = np.sqrt(state.link.powers)[:, None]
        tbs_precoders[ground.served] = amplitudes * state.link.directions @ ground.basis
    # An iteration that was higher, by rounding or at too dear a travel, did not lead here.
    sinrs = np.maximum.accumulate([*(one for one in earlier_sinrs if one <= sinr), sinr])
    return Design(
        lbs_positions_m=at[: model.lbs_antennas] * problem.wavelength_m,
        aerial_positions_m=at[model.lbs_antennas :] * problem.wavelength_m,
        lbs_precoder=state.tx.beam * np.sqrt(problem.lbs_power_w),
        combiner=state.rx.beam.conj(),
        tbs_precoders=tbs_precoders,
        worst_case_rate=rate(sinr),
        history=tuple(rate(one) for one in sinrs.tolist()),
        seconds=0.0,
    )


def _serve_users(beams: Beams) -> tuple[State, float]:
    """Add the TBS's beams where the search could leave them out. They null the aerial user."""
    model = replace(beams.model, coupled=True)
    state = model.new_state()
    sense_all(state.tx, state.rx, beams.at)
    state.tx.beam[:], state.rx.beam[:] = beams.state.tx.beam, beams.state.rx.beam
    serve(state.tx, state.rx, state.link, 0.0, TOLERANCE)
    leaked = np.abs(state.rx.beam @ state.rx.streams[:, 1 : 1 + len(model.ground.targets)]) ** 2
    wanted = abs(beams.state.rx.sums[0]) ** 2
    sinr = beams.sinr / (1 + beams.sinr * leaked.sum() / wanted) if wanted else 0.0
    if sinr < beams.sinr * (1 - UNGUARDED):  # this very combiner could not be nulled after all
        _, state, _, sinr = form_beams(model, beams.at)
    return state, sinr


def _peaks(energies: Floats, guarded: float) -> list[int]:
    """The highest local maxima over the grid of offsets that stand above those already guarded."""
    side = OFFSETS_PER_AXIS
    framed = np.zeros((side + 2, side + 2))
    grid = framed[1:-1, 1:-1]
    grid[:] = energies[: side**2].reshape(side, side)
    around = np.maximum(framed[:-2, 1:-1], framed[2:, 1:-1])
    around = np.maximum(around, np.maximum(framed[1:-1, :-2], framed[1:-1, 2:]))
    (found,) = ((grid >= around) & (grid > guarded)).ravel().nonzero()
    return sorted(found.tolist(), key=lambda offset: -energies[offset])[:4]
