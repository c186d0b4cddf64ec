"""Score a design against its problem, in plain NumPy."""

import numpy as np

from solver.arrays import Complexes, Floats
from solver.channel import channel, jammer_channel, offset_grid_deg, user_channels
from solver.layouts import placement_faults
from solver.problem import Design, Problem

OFFSETS_PER_AXIS = 21  # the grid over the jammer's uncertainty that defines the worst case
TOLERANCE = 1e-6


def worst_case_rate(problem: Problem, design: Design) -> float:
    """The aerial user's rate in bit/s/Hz, with the jammer at its most harmful angles."""
    row = design.combiner.conj()
    interference_w = problem.noise_w * _power(row) + _power(row @ _co_channel(problem, design))
    if problem.jammer is not None:
        offsets_deg = offset_grid_deg(problem.jammer.uncertainty_deg, OFFSETS_PER_AXIS)
        jamming = row @ jammer_channel(
            problem.jammer, design.aerial_positions_m, problem.wavelength_m, offsets_deg
        )
        interference_w += (np.abs(jamming) ** 2).sum(axis=-1).max()
    return float(np.log2(1 + abs(row @ _wanted(problem, design)) ** 2 / interference_w))


def nominal_sinr(problem: Problem, design: Design) -> float:
    """What a measurement should show, as a power ratio: no angular offset, the MMSE combiner."""
    streams = _co_channel(problem, design)
    if problem.jammer is not None:
        jamming = jammer_channel(problem.jammer, design.aerial_positions_m, problem.wavelength_m)
        streams = np.hstack([streams, jamming])
    # The streams' singular vectors keep the noise floor under a jammer that would round it away.
    vectors, amplitudes, _ = np.linalg.svd(streams)
    floor_w = np.full(len(vectors), float(problem.noise_w))
    floor_w[: len(amplitudes)] += amplitudes**2
    return float(np.sum(np.abs(vectors.conj().T @ _wanted(problem, design)) ** 2 / floor_w))


def user_rates(problem: Problem, design: Design) -> Floats:
    """Each ground user's rate in bit/s/Hz."""
    if problem.tbs is None or not problem.tbs.users:
        return np.zeros(0)
    from_tbs, from_lbs = user_channels(problem.tbs, design.lbs_positions_m, problem.wavelength_m)
    heard_w = np.abs(from_tbs @ design.tbs_precoders.T) ** 2  # (user, stream)
    own_w = heard_w.diagonal()
    others_w = (heard_w - np.diag(own_w)).sum(axis=1) + np.abs(from_lbs @ design.lbs_precoder) ** 2
    return np.log2(1 + own_w / (others_w + [user.noise_w for user in problem.tbs.users]))


def violations(problem: Problem, design: Design) -> list[str]:
    """A phrase for each constraint of P1 that the design breaks."""
    faults = [
        *(f"lbs: {x}" for x in placement_faults(problem.lbs, design.lbs_positions_m)),
        *(f"aerial: {x}" for x in placement_faults(problem.aerial, design.aerial_positions_m)),
    ]
    malformed = _malformed_beams(problem, design)
    ends = (problem.lbs, design.lbs_positions_m), (problem.aerial, design.aerial_positions_m)
    if malformed or any(np.shape(at_m) != (len(array.regions), 2) for array, at_m in ends):
        return faults + malformed
    if abs(np.linalg.norm(design.combiner) - 1) > TOLERANCE:
        faults.append("combiner: its norm is not 1")
    if _power(design.lbs_precoder) > problem.lbs_power_w * (1 + TOLERANCE):
        faults.append(f"lbs: sends more than its {problem.lbs_power_w:.3g} W")
    if problem.tbs is None:
        return faults
    cap_w = problem.tbs.max_power_w
    if cap_w is not None and _power(design.tbs_precoders) > cap_w * (1 + TOLERANCE):
        faults.append(f"tbs: sends more than its {cap_w:.3g} W")
    rates = zip(problem.tbs.users, user_rates(problem, design), strict=True)
    return faults + [
        f"users[{k}]: gets {rate:.4g} of its {user.min_rate:g} bit/s/Hz"
        for k, (user, rate) in enumerate(rates)
        if rate < user.min_rate - TOLERANCE
    ]


def _malformed_beams(problem: Problem, design: Design) -> list[str]:
    shapes: dict[str, tuple[int, ...]] = {
        "lbs_precoder": (len(problem.lbs.regions),),
        "combiner": (len(problem.aerial.regions),),
    }
    if problem.tbs is not None and problem.tbs.users:
        shapes["tbs_precoders"] = (len(problem.tbs.users), len(problem.tbs.positions_m))
    return [
        f"{name}: expected finite values of shape {shape}"
        for name, shape in shapes.items()
        if np.shape(beam := getattr(design, name)) != shape or not np.isfinite(beam).all()
    ]


def _wanted(problem: Problem, design: Design) -> Complexes:
    at_m = design.aerial_positions_m, design.lbs_positions_m
    return channel(problem.link, *at_m, problem.wavelength_m) @ design.lbs_precoder


def _co_channel(problem: Problem, design: Design) -> Complexes:
    """(M, users): each of the TBS's streams at the aerial user's antennas."""
    if problem.tbs is None or not problem.tbs.users:
        return np.zeros((len(design.aerial_positions_m), 0), complex)
    at_m = design.aerial_positions_m, problem.tbs.positions_m
    return channel(problem.tbs.to_aerial, *at_m, problem.wavelength_m) @ design.tbs_precoders.T


def _power(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
