"""The field-response model at one end, and its derivatives with respect to position."""

from solver.arrays import Complexes, Floats, Ints
from solver.kernels.algebra import TURN, cis, power, scaled, superpose
from solver.kernels.jit import inlined, inner, kernel
from solver.kernels.state import Field, Sky


@inner
def sense(field: Field, n: int, x: float, y: float) -> None:
    """Work out the waves and streams that antenna n meets at (x, y)."""
    phases = field.phases[n]
    for w in range(len(phases)):
        phases[w] = field.weights[n, w] * cis(x * field.waves[0, w] + y * field.waves[1, w])
    for c in range(len(field.spans)):
        waves = phases[field.spans[c, 0] : field.spans[c, 1]]
        total = 0j
        for i in range(len(waves)):
            total += field.mix[c, i] * waves[i]
        field.streams[n, c] = total


@kernel
def sense_all(tx: Field, rx: Field, at: Floats) -> None:
    """The same for every antenna of both ends. `at` is (N + M, 2), the LBS's first."""
    count = len(tx.beam)
    for n in range(count):
        sense(tx, n, at[n, 0], at[n, 1])
    for m in range(len(rx.beam)):
        sense(rx, m, at[count + m, 0], at[count + m, 1])


@inlined
def remix(field: Field, c: int) -> None:
    """Bring stream c up to date with its amplitudes."""
    for n in range(len(field.beam)):
        waves = field.phases[n, field.spans[c, 0] : field.spans[c, 1]]
        total = 0j
        for i in range(len(waves)):
            total += field.mix[c, i] * waves[i]
        field.streams[n, c] = total


@inlined
def couple(source: Field, target: Field) -> None:
    """Make the target's stream 0 the link through the source's beam: H w, or vᴴ H."""
    for path in range(source.spans[0, 1]):
        total = 0j
        for n in range(len(source.beam)):
            total += source.beam[n] * source.phases[n, path]
        target.mix[0, path] = total
    remix(target, 0)


@inner
def collect(field: Field) -> float:
    """Pass every stream through the beam, and return Σ costs·|sums|²."""
    cost = 0.0
    for c in range(len(field.sums)):
        total = 0j
        for n in range(len(field.beam)):
            total += field.beam[n] * field.streams[n, c]
        field.sums[c] = total
        cost += field.costs[c] * power(total)
    return cost


@inner
def move(field: Field, n: int, x: float, y: float) -> float:
    """As `sense` then `collect`, at the cost of one antenna."""
    for c in range(len(field.sums)):
        field.sums[c] -= field.beam[n] * field.streams[n, c]
    sense(field, n, x, y)
    cost = 0.0
    for c in range(len(field.sums)):
        field.sums[c] += field.beam[n] * field.streams[n, c]
        cost += field.costs[c] * power(field.sums[c])
    return cost


@inner
def gradient(field: Field, out: Floats) -> None:
    """(N, 2): the slope of Σ costs·|sums|² along every antenna's position."""
    for w in range(len(field.pull)):
        field.pull[w] = 0j
    for c in range(len(field.sums)):
        outer = scaled(field.sums[c].conjugate(), field.costs[c])
        pull = field.pull[field.spans[c, 0] : field.spans[c, 1]]
        for i in range(len(pull)):
            pull[i] += outer * field.mix[c, i]
    for n in range(len(field.beam)):
        along_x = along_y = 0.0
        for w in range(len(field.pull)):
            turning = (field.beam[n] * field.pull[w] * field.phases[n, w]).imag
            along_x += turning * field.waves[0, w]
            along_y += turning * field.waves[1, w]
        out[n, 0] = -2 * TURN * along_x
        out[n, 1] = -2 * TURN * along_y


@inlined
def expand(field: Field, n: int, c: int) -> tuple[float, float, float, float, float]:
    """The derivatives x, y, xx, xy and yy of |sums[c]|² along antenna n (appendix A)."""
    first, last = field.spans[c, 0], field.spans[c, 1]
    phases, u, v = (
        field.phases[n, first:last],
        field.waves[0, first:last],
        field.waves[1, first:last],
    )
    outer = field.sums[c].conjugate() * field.beam[n]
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
    weight = power(field.beam[n])
    return (
        -2 * TURN * (outer * dx).imag,
        -2 * TURN * (outer * dy).imag,
        2 * TURN**2 * (weight * power(dx) - xx),
        2 * TURN**2 * (weight * (dx * dy.conjugate()).real - xy),
        2 * TURN**2 * (weight * power(dy) - yy),
    )


@kernel
def worst_jamming(rx: Field, at: Floats, sky: Sky) -> float:
    """The jamming after the combiner at every offset, and its peak."""
    count, first = len(sky.energies), rx.weights.shape[1] - len(sky.waves)
    for p in range(count):
        sky.energies[p] = 0.0
    for path in range(len(sky.waves)):
        waves, out = sky.waves[path], sky.paths[path]
        for p in range(count):
            out[0, p] = out[1, p] = 0.0
        for m in range(len(at)):
            weight, x, y = rx.beam[m] * rx.weights[m, first + path], at[m, 0], at[m, 1]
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
def tabulate(waves: Floats, weights: Complexes, zones: Ints, points: Floats, out: Floats) -> None:
    """(W, 2, P): each of (W, 2) waves at each of (2, P) points, real and imaginary parts apart.

    A row of `zones` is an antenna, whose row of `weights` applies, and a span of the points.
    """
    for zone in range(len(zones)):
        n, first, last = zones[zone, 0], zones[zone, 1], zones[zone, 2]
        x, y = points[0, first:last], points[1, first:last]
        for w in range(len(waves)):
            u, v, weight = waves[w, 0], waves[w, 1], weights[n, w]
            real, imaginary = out[w, 0, first:last], out[w, 1, first:last]
            for p in range(len(x)):
                z = weight * cis(u * x[p] + v * y[p])
                real[p], imaginary[p] = z.real, z.imag


@kernel
def blend(mix: Complexes, table: Floats, out: Floats) -> None:
    """The matrix product, for tables as `tabulate` makes them."""
    for row in range(len(mix)):
        superpose(table, mix[row], out[row])
