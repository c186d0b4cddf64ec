"""Score a design against its problem, in plain NumPy."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Complexes, Floats
from solver.channel import channel, jammer_channel, offset_grid_deg, user_channels
from solver.layouts import placement_faults
from solver.problem import AerialDesign, AerialUser, Design, Problem

OFFSETS_PER_AXIS = 21  # the grid over the jammer's uncertainty that defines the worst case
TOLERANCE = 1e-6


def worst_case_rate(problem: Problem, design: Design) -> float:
    """That of the aerial user who is worst off."""
    return min(aerial_rates(problem, design))


def aerial_rates(problem: Problem, design: Design) -> list[float]:
    """Each aerial user's rate in bit/s/Hz, with the jammer at its most harmful angles."""
    rates = []
    for user, part, wanted, co_channel in _receptions(problem, design):
        row = part.combiner.conj()
        interference_w = user.noise_w * _power(row) + _power(row @ co_channel)
        if user.jammer is not None:
            offsets_deg = offset_grid_deg(user.jammer.uncertainty_deg, OFFSETS_PER_AXIS)
            jamming = row @ jammer_channel(
                user.jammer, part.aerial_positions_m, problem.wavelength_m, offsets_deg
            )
            interference_w += (np.abs(jamming) ** 2).sum(axis=-1).max()
        rates.append(float(np.log2(1 + abs(row @ wanted) ** 2 / interference_w)))
    return rates


def nominal_sinr(problem: Problem, design: Design) -> float:
    """What a measurement should show, as a power ratio: no angular offset, the MMSE combiner.

    With several aerial users it is the lowest.
    """
    sinrs = []
    for user, part, wanted, streams in _receptions(problem, design):
        if user.jammer is not None:
            jamming = jammer_channel(user.jammer, part.aerial_positions_m, problem.wavelength_m)
            streams = np.hstack([streams, jamming])
        sinrs.append(_power(whitener(streams, user.noise_w) @ wanted))
    return min(sinrs)


def whitener(streams: Complexes, noise_w: float) -> Complexes:
    """(..., M, M): turns the noise and (..., M, count) streams into white noise of unit power."""
    # The streams' singular vectors keep the noise floor under a jammer that would round it away.
    vectors, amplitudes, _ = np.linalg.svd(streams)
    floor_w = np.full(vectors.shape[:-1], float(noise_w))
    floor_w[..., : amplitudes.shape[-1]] += amplitudes**2
    return vectors.conj().mT / np.sqrt(floor_w)[..., None]


def user_rates(problem: Problem, design: Design) -> Floats:
    """Each ground user's rate in bit/s/Hz."""
    if problem.tbs is None or not problem.tbs.users:
        return np.zeros(0)
    from_tbs, from_lbs = user_channels(problem.tbs, design.lbs_positions_m, problem.wavelength_m)
    heard_w = np.abs(from_tbs @ design.tbs_precoders.T) ** 2  # (user, stream)
    own_w = heard_w.diagonal()
    leaked_w = (np.abs(from_lbs @ _precoders(design)) ** 2).sum(axis=1)
    others_w = (heard_w - np.diag(own_w)).sum(axis=1) + leaked_w
    return np.log2(1 + own_w / (others_w + [user.noise_w for user in problem.tbs.users]))


def violations(problem: Problem, design: Design) -> list[str]:
    """A phrase for each constraint of P1 that the design breaks."""
    if len(design.aerials) != len(problem.aerials):
        return [f"serves {len(design.aerials)} of the {len(problem.aerials)} aerial users"]
    ends = list(zip(problem.names, problem.arrays, design.positions_m, strict=True))
    faults = [f"{name}: {x}" for name, array, at_m in ends for x in placement_faults(array, at_m)]
    malformed = _malformed_beams(problem, design)
    if malformed or any(np.shape(at_m) != (len(array.regions), 2) for _, array, at_m in ends):
        return faults + malformed
    if any(abs(np.linalg.norm(part.combiner) - 1) > TOLERANCE for part in design.aerials):
        faults.append("combiner: its norm is not 1")
    if _power(_precoders(design)) > problem.lbs_power_w * (1 + TOLERANCE):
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
    beams: list[tuple[str, Complexes, tuple[int, ...]]] = []
    for user, part in zip(problem.aerials, design.aerials, strict=True):
        beams.append(("lbs_precoder", part.lbs_precoder, (len(problem.lbs.regions),)))
        beams.append(("combiner", part.combiner, (len(user.array.regions),)))
    if problem.tbs is not None and problem.tbs.users:
        size = len(problem.tbs.users), len(problem.tbs.positions_m)
        beams.append(("tbs_precoders", design.tbs_precoders, size))
    return [
        f"{name}: expected finite values of shape {shape}"
        for name, beam, shape in beams
        if np.shape(beam) != shape or not np.isfinite(beam).all()
    ]


def _precoders(design: Design) -> Complexes:
    """(LBS antennas, aerial users)"""
    return np.column_stack([part.lbs_precoder for part in design.aerials])


def _receptions(
    problem: Problem, design: Design
) -> Iterator[tuple[AerialUser, AerialDesign, Complexes, Complexes]]:
    """At each aerial user's antennas: its own beam, (M,), and both stations' others, (M, count)."""
    tbs, wavelength_m, precoders = problem.tbs, problem.wavelength_m, _precoders(design)
    for u, (user, part) in enumerate(zip(problem.aerials, design.aerials, strict=True)):
        at_m = part.aerial_positions_m
        heard = channel(user.link, at_m, design.lbs_positions_m, wavelength_m) @ precoders
        others = np.delete(heard, u, axis=1)
        if tbs is not None and tbs.users:
            from_tbs = channel(user.from_tbs, at_m, tbs.positions_m, wavelength_m)
            others = np.hstack([others, from_tbs @ design.tbs_precoders.T])
        yield user, part, heard[:, u], others


def _power(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
