"""The field-response model at one end, and its derivatives with respect to position."""

import numpy as np

from solver.arrays import Complexes2, Floats, Floats2, Floats3, Ints2
from solver.kernels.algebra import TURN, cis, dot, power, scaled, superpose, through
from solver.kernels.jit import inlined, inner, kernel, wide
from solver.kernels.state import Field, Sky, State, WorstCase


@wide
def sense(field: Field, n: int, x: float, y: float) -> None:
    """Work out the waves and streams that antenna n meets at (x, y)."""
    field.at[n, 0], field.at[n, 1] = x, y
    phases, weights, waves = field.phases[n], field.weights[n], field.waves
    for w in range(len(phases)):
        phases[w] = weights[w] * cis(x * waves[0, w] + y * waves[1, w])
    for c in range(len(field.spans)):
        _gather(field, n, c)


@inlined
def _gather(field: Field, n: int, c: int) -> None:
    waves = field.phases[n, field.spans[c, 0] : field.spans[c, 1]]
    field.streams[n, c] = dot(waves, field.mix[c])


@inner
def sense_all(state: State, at: Floats) -> None:
    """The same for every antenna. `at` is (A, 2): the LBS's, and then each aerial user's."""
    row = 0
    for end in range(1 + len(state.aerials)):
        field = field_of(state, end)
        for n in range(len(field.at)):
            sense(field, n, at[row, 0], at[row, 1])
            row += 1


@inner
def field_of(state: State, end: int) -> Field:
    return state.tx if end == 0 else state.aerials[end - 1].field


@wide
def remix(field: Field, c: int) -> None:
    """Bring stream c up to date with its amplitudes."""
    for n in range(len(field.at)):
        _gather(field, n, c)


@inner
def couple_down(state: State) -> None:
    """Send each of the LBS's beams to each aerial user: H w."""
    tx, users = state.tx, len(state.aerials)
    for u in range(users):
        for c in range(users):
            _couple(tx, (u + c) % users, u, state.aerials[u].field, c)


@inner
def couple_up(state: State) -> None:
    """Show the LBS each aerial user through its combiner: vᴴ H."""
    for u in range(len(state.aerials)):
        _couple(state.aerials[u].field, 0, 0, state.tx, u)


@inner
def _couple(source: Field, b: int, link: int, target: Field, c: int) -> None:
    """Make the target's stream c the waves of the source's stream `link`, through its beam b."""
    beam, first = source.beams[b], source.spans[link, 0]
    for path in range(source.spans[link, 1] - first):
        target.mix[c, path] = through(beam, source.phases, first + path)
    remix(target, c)


@inner
def collect(field: Field) -> float:
    """Pass every stream through every beam, and return Σ costs·|sums|²."""
    cost = 0.0
    for b in range(len(field.beams)):
        for c in range(len(field.spans)):
            total = field.sums[b, c] = through(field.beams[b], field.streams, c)
            cost += field.costs[b, c] * power(total)
    return cost


@inner
def move(field: Field, n: int, x: float, y: float) -> float:
    """As `sense` then `collect`, at the cost of one antenna."""
    _add_antenna(field, n, -1.0)
    sense(field, n, x, y)
    return _add_antenna(field, n, 1.0)


@wide
def _add_antenna(field: Field, n: int, sign: float) -> float:
    sums, streams, cost = field.sums, field.streams[n], 0.0
    for b in range(len(sums)):
        weight = scaled(field.beams[b, n], sign)
        for c in range(len(streams)):
            sums[b, c] += weight * streams[c]
            cost += field.costs[b, c] * power(sums[b, c])
    return cost


@wide
def gradient(field: Field, out: Floats) -> None:
    """(N, 2): the slope of Σ costs·|sums|² along every antenna's position."""
    pull, waves = field.pull, field.waves
    for n in range(len(field.at)):
        out[n, 0] = out[n, 1] = 0.0
    for b in range(len(field.beams)):
        for w in range(len(pull)):
            pull[w] = 0j
        for c in range(len(field.spans)):
            outer = scaled(field.sums[b, c].conjugate(), field.costs[b, c])
            pulled = pull[field.spans[c, 0] : field.spans[c, 1]]
            for i in range(len(pulled)):
                pulled[i] += outer * field.mix[c, i]
        for n in range(len(field.at)):
            along_x = along_y = 0j
            for w in range(len(pull)):
                turning = pull[w] * field.phases[n, w]
                along_x += scaled(turning, waves[0, w])
                along_y += scaled(turning, waves[1, w])
            out[n, 0] -= 2 * TURN * (field.beams[b, n] * along_x).imag
            out[n, 1] -= 2 * TURN * (field.beams[b, n] * along_y).imag


@wide
def expand(field: Field, n: int, c: int, priced: bool) -> tuple[float, float, float, float, float]:
    """The derivatives x, y, xx, xy and yy along antenna n of stream c's power (appendix A).

    That is Σ |sums[b, c]|² over the beams, each times its cost if `priced`.
    """
    first, last = field.spans[c, 0], field.spans[c, 1]
    phases, u, v = (
        field.phases[n, first:last],
        field.waves[0, first:last],
        field.waves[1, first:last],
    )
    outer, weight = 0j, 0.0
    for b in range(len(field.beams)):
        cost = field.costs[b, c] if priced else 1.0
        outer += scaled(field.sums[b, c].conjugate() * field.beams[b, n], cost)
        weight += cost * power(field.beams[b, n])
    dx = dy = 0j
    xx = xy = yy = 0.0
    for i in range(len(phases)):
        term = field.mix[c, i] * phases[i]
        dx += scaled(term, u[i])
        dy += scaled(term, v[i])
        bend = (outer * term).real
        xx += bend * u[i] * u[i]
        xy += bend * u[i] * v[i]
        yy += bend * v[i] * v[i]
    return (
        -2 * TURN * (outer * dx).imag,
        -2 * TURN * (outer * dy).imag,
        2 * TURN**2 * (weight * power(dx) - xx),
        2 * TURN**2 * (weight * (dx * dy.conjugate()).real - xy),
        2 * TURN**2 * (weight * power(dy) - yy),
    )


@kernel
def worst_sinr(state: State, worst: WorstCase) -> float:
    """The least SINR of any aerial user, each with the jammer at its own most harmful offset."""
    least = np.inf
    for u in range(len(state.aerials)):
        rx = state.aerials[u].field
        collect(rx)
        worst.jamming[u] = _worst_jamming(rx, worst.skies[u])
        worst.interference[u] = 1 + worst.jamming[u]
        for c in range(1, len(state.aerials) + len(state.link.targets)):
            worst.interference[u] += power(rx.sums[0, c])
        least = min(least, power(rx.sums[0, 0]) / worst.interference[u])
    return least


@wide
def _worst_jamming(rx: Field, sky: Sky) -> float:
    """The jamming after the combiner at every offset, and its peak."""
    count, first = len(sky.energies), rx.weights.shape[1] - len(sky.waves)
    for p in range(count):
        sky.energies[p] = 0.0
    for path in range(len(sky.waves)):
        waves, out = sky.waves[path], sky.paths[path]
        for p in range(count):
            out[0, p] = out[1, p] = 0.0
        for m in range(len(rx.at)):
            weight, x, y = rx.beams[0, m] * rx.weights[m, first + path], rx.at[m, 0], rx.at[m, 1]
            for p in range(count):
                z = weight * cis(x * waves[0, p] + y * waves[1, p])
                out[0, p] += z.real
                out[1, p] += z.imag
    for c in range(len(sky.mix)):
        superpose(sky.paths, sky.mix[c], sky.stream)
        for p in range(count):
            sky.energies[p] += sky.stream[0, p] ** 2 + sky.stream[1, p] ** 2
    worst = 0.0
    for p in range(count):
        worst = max(worst, sky.energies[p])
    return worst


@kernel
def tabulate(
    waves: Floats2, weights: Complexes2, zones: Ints2, points: Floats2, out: Floats3
) -> None:
    """(W, 2, P): each of (W, 2) waves at each of (2, P) points, real and imaginary parts apart.

    A row of `zones` is an antenna, whose row of `weights` applies, and a span of the points.
    """
    for zone in range(len(zones)):
        n, first, last = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        for w in range(len(waves)):
            _plane_wave(waves[w, 0], waves[w, 1], weights[n, w], points, first, last, out[w])


@wide
def _plane_wave(
    u: float, v: float, weight: complex, points: Floats, first: int, last: int, out: Floats
) -> None:
    x, y = points[0, first:last], points[1, first:last]
    real, imaginary = out[0, first:last], out[1, first:last]
    for p in range(len(x)):
        z = weight * cis(u * x[p] + v * y[p])
        real[p], imaginary[p] = z.real, z.imag


@kernel
def blend(mix: Complexes2, table: Floats3, out: Floats3) -> None:
    """The matrix product, for tables as `tabulate` makes them."""
    for row in range(len(mix)):
        superpose(table, mix[row], out[row])
