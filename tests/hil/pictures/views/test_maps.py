from dataclasses import replace

import numpy as np
import pytest

from hil.pictures.views.maps import field_map
from hil.pictures.views.scene import best_combining, unwanted_streams
from solver.channel import channel
from solver.regions import Box, Ports, Rail
from tests.hil.pictures.views import examples

BOX = Box((-0.1, -0.05), (0.15, 0.1))
REGIONS = [BOX, Rail((0, 0), (0.2, 0.1)), Ports(((0, 0), (0.03, 0.1))), Box((0, 0), (0.1, 0))]


def samples(found, rng):
    points_m, values_db = found.points_m.reshape(-1, 2), found.values_db.ravel()
    return [(points_m[n], values_db[n]) for n in rng.integers(len(points_m), size=5)]


@pytest.mark.parametrize("region", REGIONS)
@pytest.mark.parametrize(("receivers", "rank"), [(1, 2), (2, 1), (4, 2), (3, 0)])
def test_a_receive_map_is_what_moving_the_antenna_gives(region, receivers, rank):
    rng = np.random.default_rng(receivers)
    scene = examples.weighted_scene(rng, receivers, 3, rank)
    at = examples.random_layout(rng, receivers, 3)
    scene = replace(scene, plan=examples.plan(at, examples.complexes(rng, 3)))
    tx_m, antenna, noise_w = at.transmitter.positions_m, receivers - 1, scene.belief.noise_w

    def direct(point_m):
        rx_m = np.vstack([at.receiver.positions_m[:-1], point_m])
        wanted = channel(scene.belief.link, rx_m, tx_m, 0.1) @ scene.plan.design.lbs_precoder
        streams = unwanted_streams(scene, rx_m)
        covariance = streams @ streams.conj().T + noise_w * np.eye(receivers)
        return {
            "wanted": abs(wanted[-1]) ** 2 / noise_w,
            "interferer": np.linalg.norm(streams[-1]) ** 2 / noise_w,
            "sinr": np.vdot(wanted, np.linalg.solve(covariance, wanted)).real,
        }

    for quantity in ("wanted", "sinr", "interferer")[: 3 if rank else 2]:
        found = field_map(scene, at, "receiver", antenna, region, quantity)
        for point_m, value_db in samples(found, rng):
            assert value_db == pytest.approx(10 * np.log10(direct(point_m)[quantity]), abs=1e-6)


def test_a_transmit_map_holds_the_present_sinr_where_the_antenna_stands():
    rng = np.random.default_rng(1)
    scene, at = examples.weighted_scene(rng, 3, 4), examples.random_layout(rng, 3, 4)
    here = Ports((tuple(at.transmitter.positions_m[2]),))
    found = field_map(scene, at, "transmitter", 2, here, "sinr")
    assert found.values_db[0] == pytest.approx(best_combining(scene, at).sinr_db)


def test_a_box_is_mapped_with_y_down_its_rows():
    at = examples.layout([(0, 0), (0.1, 0)])
    found = field_map(examples.two_sources([1, 1]), at, "receiver", 1, BOX, "sinr")
    np.testing.assert_allclose(found.points_m[0, -1], [0.15, -0.05])


def test_nothing_is_mapped_without_a_model_or_an_interferer():
    at, quiet = examples.layout([(0, 0), (0.1, 0)]), examples.two_sources([1, 1], interferer_w=0)
    assert field_map(quiet, at, "receiver", 1, BOX, "interferer") is None
    measured = replace(quiet, belief=replace(quiet.belief, channel_gains=None))
    assert field_map(measured, at, "receiver", 1, BOX, "sinr") is None
