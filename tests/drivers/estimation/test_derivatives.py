"""Every model's Jacobian against finite differences, and the fast scans against plain sums."""

import numpy as np
import pytest

from drivers.estimation.coherent import CoherentPaths
from drivers.estimation.independent import Correlations, IndependentPaths
from drivers.estimation.room import Room
from drivers.estimation.sky import Sky
from drivers.estimation.spherical import SphericalWaves, curvatures
from drivers.estimation.subspace import Signals
from drivers.estimation.waves import PlaneWaves, Sounding
from drivers.estimation.wishart import CorrelatedPaths, FactoredPaths
from tests.drivers.estimation.scenes import layouts, noise, waves

SHAPES = {"rail": [1, 0, 0], "flat": [1, 1, 0], "rough": [1, 1, 0.09], "solid": [1, 1, 1]}


def gram(rng, *shape):
    root = noise(rng, *shape, shape[-1] + 3)
    return root @ root.conj().swapaxes(-1, -2)


def sounding(rng, moving_tx):
    tx = layouts(rng, 5, 3) * moving_tx
    return Sounding.of(layouts(rng, 5, 2), tx, noise(rng, 5, 2, 3), gram(rng, 5, 2), 0.1)


def sky(rng, shape):
    return Sky(rng.uniform(-1.5, 1.5, (12, 3)) * SHAPES[shape])


def correlated(rng):
    return CorrelatedPaths(layouts(rng, 4, 3), gram(rng, 4, 3), np.full(4, 100.0), None, 0.01)


def independent(rng, shape):
    pairs = Correlations(sky(rng, shape), gram(rng, 12), 100)
    return IndependentPaths(pairs, pairs.data, 0)


def coherent(rng, shape, curved):
    signals = Signals(noise(rng, 2, 12), np.ones(2), None)
    return CoherentPaths(sky(rng, shape), signals, curved=curved)


MODELS = {
    "plane waves": lambda rng: PlaneWaves(sounding(rng, 1)),
    "room": lambda rng: Room(sounding(rng, 0)),
    "correlated": correlated,
    "factored": lambda rng: FactoredPaths(correlated(rng), 2),
    **{f"independent {s}": lambda rng, s=s: independent(rng, s) for s in SHAPES},
    **{f"coherent {s}": lambda rng, s=s: coherent(rng, s, False) for s in SHAPES},
    **{f"curved {s}": lambda rng, s=s: coherent(rng, s, True) for s in SHAPES},
}


@pytest.mark.parametrize("name", MODELS)
def test_jacobian_matches_finite_differences(name):
    rng = np.random.default_rng(1)
    model = MODELS[name](rng)
    parameters = rng.uniform(-0.6, 0.6, (3, len(model.prior_std)))
    expansion = model.expand(parameters)
    weights = rng.normal(size=len(expansion.design))

    def modelled(shift):
        moved = model.expand(parameters + shift.reshape(parameters.shape))
        return weights @ moved.design - moved.data

    slopes = [(modelled(h) - modelled(-h)) / 2e-6 for h in 1e-6 * np.eye(parameters.size)]
    expected = np.vstack([expansion.design, slopes])
    np.testing.assert_allclose(
        expansion.jacobian(weights), expected, atol=1e-6 * abs(expected).max()
    )


def test_spherical_wave_is_that_of_a_point_source():
    points = np.random.default_rng(0).uniform(-2, 2, (9, 3))
    direction, nearness = np.array([[0.6, 0.0, 0.8]]), np.array([0.3])
    distance = 1 / curvatures(nearness, 2.0)
    ranges = np.linalg.norm(points - distance * direction, axis=1)
    expected = distance / ranges * np.exp(-2j * np.pi * (ranges - distance))
    found = SphericalWaves(points, direction, nearness, 2.0, np.ones(1)).values[0]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_scans_match_plain_sums(shape):
    rng = np.random.default_rng(2)
    array, signals, matrix = sky(rng, shape), noise(rng, 2, 12), gram(rng, 12)
    probes = waves(array.points_wl, array.node_vectors)
    np.testing.assert_allclose(array.beams(signals), abs(signals @ probes.conj()) ** 2, atol=1e-3)
    forms = np.einsum("ig,ik,kg->g", probes.conj(), matrix, probes).real
    np.testing.assert_allclose(array.quadratic_forms(matrix), forms, rtol=1e-4)
