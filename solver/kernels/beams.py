"""The best beams at a layout, and how their SINR changes as the antennas move."""

from solver.arrays import Floats
from solver.kernels.algebra import normalise, power
from solver.kernels.combiner import first_jammer_stream, hear_jammer, minimax
from solver.kernels.downlink import serve
from solver.kernels.fields import collect, couple, gradient, sense_all
from solver.kernels.jit import inner, kernel
from solver.kernels.state import Downlink, Field, Hull

MAX_ROUNDS = 300


@kernel
def best_beams(
    tx: Field, rx: Field, hull: Hull, link: Downlink, at: Floats, tolerance: float, slopes: Floats
) -> float:
    """Alternate the transmit beams and the combiner, from the present combiner, until they settle.

    `at` is (N + M, 2), the LBS's antennas first. Returns the SINR against the hull's worst offset,
    to a relative `tolerance`, and puts the gradient of its logarithm in `slopes`, shaped as `at`.
    """
    count = len(tx.beam)
    sense_all(tx, rx, at)
    hear_jammer(rx, hull)
    sinr = 0.0
    for _ in range(MAX_ROUNDS):
        couple(rx, tx)
        if len(link.targets):
            floor = 1.0
            for q in range(len(hull.energies)):
                floor = max(floor, 1 + hull.energies[q])
            serve(tx, rx, link, floor, tolerance / 4)
        else:
            for n in range(count):
                tx.beam[n] = tx.streams[n, 0].conjugate()
            normalise(tx.beam)
        couple(tx, rx)
        earlier, sinr = sinr, minimax(rx, hull, 30 * tolerance)
        if abs(sinr - earlier) <= tolerance * sinr and earlier > 0:
            break
    couple(rx, tx)
    _set_costs(tx, rx, hull, link, sinr)
    gradient(tx, slopes[:count])
    gradient(rx, slopes[count:])
    return sinr


@inner
def _set_costs(tx: Field, rx: Field, hull: Hull, link: Downlink, sinr: float) -> None:
    """By the envelope theorem, log SINR varies as the Lagrangian does with the beams held."""
    collect(tx)
    collect(rx)
    wanted = power(rx.sums[0])
    tx.costs[0] = rx.costs[0] = 1 / wanted if wanted > 1e-290 else 0.0
    harm = -sinr * rx.costs[0]
    for k in range(len(link.targets)):
        tx.costs[1 + k] = harm * link.prices[k]
        rx.costs[1 + k] = harm
    first = first_jammer_stream(rx, hull)
    for q in range(len(hull.shares)):
        for c in range(hull.rank):
            rx.costs[first + q * hull.rank + c] = harm * hull.shares[q]
