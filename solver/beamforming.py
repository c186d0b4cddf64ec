"""From a layout to a design: the best beams there, scored against the true worst case."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.evaluation import OFFSETS_PER_AXIS
from solver.ground import require_served
from solver.kernels.beams import best_beams, serve_afterwards
from solver.kernels.fields import worst_sinr
from solver.kernels.state import State, WorstCase
from solver.model import Model
from solver.problem import AerialDesign, Design
from solver.waves import Offsets

TOLERANCE = 1e-8  # on the SINR of a final design
UNGUARDED = 1e-4  # an offset joins the hull if it adds this share to the interference
MAX_CUTS = 12


class Beams(NamedTuple):
    model: Model  # guarding every offset that proved to matter at this layout
    state: State
    at: Floats  # (A, 2)
    sinr: float  # the true worst case


def rate(sinr: float) -> float:
    return math.log1p(sinr) / math.log(2)


def better(one: Beams, other: Beams) -> Beams:
    return other if other.sinr > one.sinr else one


def first_state(model: Model, at: Floats) -> State:
    """Starts from the combiners that ignore the TBS.

    Any others would settle for dodging what the TBS first sends, though the TBS could null instead.
    """
    if not model.coupled:
        return model.new_state()
    alone = model.uncoupled.new_state()
    best_beams(alone, at, 1e-3, np.empty_like(at))
    return model.new_state(alone)


def form_beams(
    model: Model, at: Floats, tolerance: float = TOLERANCE, guess: State | None = None
) -> Beams:
    """Guard against a few offsets, add the worst of the others, and repeat until none is new."""
    slopes, worst, best = np.empty_like(at), model.new_worst_case(), None
    unguarded = max(UNGUARDED, 50 * tolerance)  # no finer than the combiner balances its offsets
    for _ in range(MAX_CUTS):
        guess = state = first_state(model, at) if guess is None else model.new_state(guess)
        best_beams(state, at, tolerance, slopes)
        sinr = worst_sinr(state, worst)
        if best is None or sinr > best.sinr:
            best = Beams(model, state, at, sinr)
        more = tuple(_unguarded(worst, u, old, unguarded) for u, old in enumerate(model.offsets))
        if not any(more):
            break
        model = model.guarding(more)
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
    sinrs = accumulate([*(one for one in earlier_sinrs if one <= sinr), sinr], max)
    at_m, precoders = at * problem.wavelength_m, state.tx.beams * math.sqrt(problem.lbs_power_w)
    first, *others = (
        AerialDesign(at_m[rows], precoder, aerial.field.beams[0].conj())
        for rows, precoder, aerial in zip(model.rows[1:], precoders, state.aerials, strict=True)
    )
    history = tuple(map(rate, sinrs))
    return Design(
        at_m[model.rows[0]], *first, tbs_precoders, rate(sinr), history, 0.0, tuple(others)
    )


def _serve_users(beams: Beams) -> tuple[State, float]:
    """Add the TBS's beams where the search could leave them out. They null the aerial users."""
    model = replace(beams.model, coupled=True)
    state = model.new_state(beams.state)
    state.tx.beams[:] = beams.state.tx.beams
    serve_afterwards(state, beams.at, TOLERANCE)
    sinr = worst_sinr(state, model.new_worst_case())
    if sinr < beams.sinr * (1 - UNGUARDED):  # these very combiners could not be nulled after all
        _, state, _, sinr = better(Beams(model, state, beams.at, sinr), form_beams(model, beams.at))
    return state, sinr


def _unguarded(worst: WorstCase, u: int, offsets: Offsets, share: float) -> Offsets:
    """The highest local maxima over user u's offsets, if they add that share of interference."""
    energies = worst.skies[u].energies
    guarded = max(energies[p] for p in offsets)
    if not worst.jamming[u] - guarded > share * worst.interference[u]:
        return ()
    side = OFFSETS_PER_AXIS
    framed = np.zeros((side + 2, side + 2))
    grid = framed[1:-1, 1:-1]
    grid[:] = energies[: side**2].reshape(side, side)
    around = np.maximum(framed[:-2, 1:-1], framed[2:, 1:-1])
    around = np.maximum(around, np.maximum(framed[1:-1, :-2], framed[1:-1, 2:]))
    (found,) = ((grid >= around) & (grid > guarded)).ravel().nonzero()
    return tuple(sorted(found.tolist(), key=lambda offset: -energies[offset])[:4])
