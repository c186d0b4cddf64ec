"""Beliefs and layouts with known answers."""

import numpy as np

from drivers.protocols import Pose
from hil.loop.values import Belief, Layout, PathMark, Plan
from hil.pictures.views.scene import Scene
from solver.problem import Design, Paths

WAVELENGTH_M = 0.1
WANTED, INTERFERER = (0.3, -0.2), (-0.4, 0.5)


def layout(rx_m, tx_m=((0, 0),)):
    return Layout(*(Pose(np.array(at_m, float), (None,) * len(at_m)) for at_m in (rx_m, tx_m)))


def random_layout(rng, receivers, transmitters):
    return layout(*(rng.uniform(-0.15, 0.15, (n, 2)) for n in (receivers, transmitters)))


def complexes(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def two_sources(channel_gains, interferer_w=1e-6):
    """One wanted wave 20 dB over the noise and one interfering, through those channel gains."""
    gains = np.asarray(channel_gains, complex)
    belief = Belief(
        Paths(np.zeros((1, 2)), np.array([WANTED]), np.array([1e-5 + 0j]), gains[:, None]),
        np.array([INTERFERER]),
        np.array([[np.sqrt(interferer_w) + 0j]]),
        gains[:, None],
        noise_w=1e-12,
        uncertainty_deg=4.0,
        wanted=(PathMark(WANTED, (0.01, 0.01), 0.0),),
        interferers=(PathMark(INTERFERER, (0.01, 0.01), 0.0),),
        channel_gains=gains,
    )
    return Scene(WAVELENGTH_M, belief, power_dbm=30.0)


def weighted_scene(rng, receivers, transmitters, rank=2):
    """Many paths, which every antenna sees in its own way."""
    link = Paths(
        rng.uniform(-0.7, 0.7, (9, 2)),
        rng.uniform(-0.7, 0.7, (9, 2)),
        1e-6 * complexes(rng, 9),
        complexes(rng, receivers, 9),
        complexes(rng, transmitters, 9),
    )
    belief = Belief(
        link,
        rng.uniform(-0.7, 0.7, (5, 2)),
        1e-4 * complexes(rng, 5, rank),
        complexes(rng, receivers, 5),
        noise_w=1e-12,
        uncertainty_deg=0.0,
        channel_gains=np.ones(receivers, complex),
    )
    return Scene(WAVELENGTH_M, belief, power_dbm=30.0)


def plan(at, precoder, tbs_precoders=None):
    tbs_precoders = np.zeros((0, 0), complex) if tbs_precoders is None else tbs_precoders
    rx_m, tx_m = at.receiver.positions_m, at.transmitter.positions_m
    combiner = np.ones(len(rx_m), complex) / np.sqrt(len(rx_m))
    design = Design(tx_m, rx_m, precoder, combiner, tbs_precoders, 2.0, (1.0, 2.0), 0.01)
    return Plan(at, design, 5.0, (), ())
