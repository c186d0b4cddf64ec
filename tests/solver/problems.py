"""Problems for the solver's tests: the paper's kind, a bench's kind, and odd ones."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from solver.channel import arrival_angles_deg, jammer_covariance, steering
from solver.problem import AerialUser, Array, GroundUser, Jammer, Paths, Problem, Tbs
from solver.regions import Box, Fixed, Ports, Rail
from solver.scenarios import Scenario, draw_problem

WAVELENGTH_M = 0.1


def paper_problem(seed=0, **changes):
    return draw_problem(Scenario(**changes), seed)


def square(side_m):
    return Box((-side_m / 2, -side_m / 2), (side_m / 2, side_m / 2))


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def cosines(rng, count):
    angles = rng.uniform(0, 2 * np.pi, count)
    return np.sqrt(rng.random((count, 1))) * np.c_[np.cos(angles), np.sin(angles)]


def random_paths(rng, count, strength=1.0, receivers=0, transmitters=0):
    """With weights for as many antennas as are given."""
    return Paths(
        cosines(rng, count),
        cosines(rng, count),
        gaussian(rng, count) * np.sqrt(strength / count),
        gaussian(rng, receivers, count) if receivers else None,
        gaussian(rng, transmitters, count) if transmitters else None,
    )


def bench_problem(seed, paths=120, rank=1, jamming=1e3, uncertainty_deg=0.0, region=None):
    """One fixed transmitter; a reference antenna measured on its own, and one that moves."""
    rng = np.random.default_rng(seed)
    weights = np.zeros((2, paths), complex)
    weights[0, 0] = weights[1, 1:] = 1
    streams = gaussian(rng, paths, rank) * np.sqrt(jamming / paths)
    streams[0] *= np.sqrt(paths)
    link = replace(random_paths(rng, paths, 30.0), rx_weights=weights)
    arrivals_deg = arrival_angles_deg(cosines(rng, paths))
    return Problem(
        WAVELENGTH_M,
        Array((Fixed((0.0, 0.0)),), 0.0),
        Array((Fixed((-0.25, 0.0)), region or square(0.3)), 0.05),
        1.0,
        1.0,
        link,
        Jammer(arrivals_deg, streams @ streams.conj().T, uncertainty_deg, weights),
    )


def odd_array(rng):
    """One to six antennas on a mix of shared and own regions of every kind."""

    def point():
        return tuple(rng.uniform(-0.15, 0.15, 2).tolist())

    while True:
        corners = np.sort(rng.uniform(-0.2, 0.2, (2, 2)), axis=0).tolist()
        pool = [
            square(0.2),
            Box(*map(tuple, corners)),
            Rail(point(), point()),
            Fixed(point()),
            Ports(tuple(point() for _ in range(rng.integers(1, 9)))),
        ]
        regions = tuple(pool[kind] for kind in rng.integers(5, size=rng.integers(1, 7)))
        array = Array(regions, float(rng.choice([0.0, 0.03, 0.05])))
        if _fits(array, rng):
            return array


def odd_problem(seed):
    """Any regions, weights and scale, with or without a jammer, a TBS, users and a cap."""
    rng = np.random.default_rng(seed)
    lbs, aerial = odd_array(rng), odd_array(rng)
    noise_w = 10 ** rng.uniform(-20, 3)
    receivers, transmitters = (len(end.regions) * rng.integers(2) for end in (aerial, lbs))

    def paths(strength, **weighted):
        return random_paths(rng, rng.integers(1, 7), strength * noise_w, **weighted)

    jammer = tbs = None
    if rng.random() < 0.8:
        count = rng.integers(1, 7)
        streams = gaussian(rng, count, rng.integers(1, 4))
        jammer = Jammer(
            arrival_angles_deg(cosines(rng, count)),
            streams @ streams.conj().T * noise_w * 10 ** rng.uniform(-1, 9),
            float(rng.choice([0, 1, 4, 30])),
            gaussian(rng, receivers, count) if receivers else None,
        )
    if rng.random() < 0.7:
        users = tuple(
            GroundUser(
                float(rng.choice([0, 0.3, 1, 2])),
                noise_w,
                paths(10),
                paths(10 ** rng.uniform(-1, 2), transmitters=transmitters),
            )
            for _ in range(rng.integers(0, 4))
        )
        positions_m = rng.uniform(-0.2, 0.2, (rng.integers(1, 6), 2))
        cap_w = 10 ** rng.uniform(-1, 2) if rng.random() < 0.5 else None
        tbs = Tbs(positions_m, paths(10 ** rng.uniform(-1, 3), receivers=receivers), users, cap_w)
    link = paths(10 ** rng.uniform(-1, 4), receivers=receivers, transmitters=transmitters)
    return Problem(WAVELENGTH_M, lbs, aerial, 1.0, noise_w, link, jammer, tbs)


def odd_fleet(seed):
    """An odd problem with one to three more aerial users, no two alike in anything."""
    problem, others = odd_problem(seed), []
    rng = np.random.default_rng([seed, 1])
    for _ in range(rng.integers(1, 4)):
        lent = odd_problem(rng.integers(10**6))
        weighted = {"receivers": len(lent.aerial.regions) * rng.integers(2)}
        link, from_tbs = (
            random_paths(
                rng, rng.integers(1, 7), 10 ** rng.uniform(0, 3) * lent.noise_w, **weighted
            )
            for _ in range(2)
        )
        others.append(AerialUser(lent.aerial, lent.noise_w, link, lent.jammer, from_tbs))
    return replace(problem, others=tuple(others))


def raster_rates(problem, points_m):
    """The rate with a bench problem's moving antenna at each point, with no uncertainty."""
    layouts_m = np.stack([np.broadcast_to((-0.25, 0.0), points_m.shape), points_m], axis=1)
    link, jammer = problem.link, problem.jammer
    wanted = steering(layouts_m, link.arrivals, WAVELENGTH_M) * link.rx_weights @ link.gains
    covariance = jammer_covariance(jammer, layouts_m, WAVELENGTH_M) + np.eye(2)
    combiner = np.linalg.solve(covariance, wanted[..., None])[..., 0]
    return np.log2(1 + np.sum(wanted.conj() * combiner, axis=-1).real)


def _fits(array, rng):
    """Whether some random layout is feasible, which shows it without the solver's help."""
    tries = [region.nearest(rng.uniform(-0.2, 0.2, (50, 2))) for region in array.regions]
    layouts_m = np.stack(tries, axis=1)
    return any(pdist(layout_m).min(initial=1) >= array.min_spacing_m for layout_m in layouts_m)
