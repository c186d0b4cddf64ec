import json
import re
from functools import reduce
from operator import getitem

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.errors import InputError
from hil.files.problem import complex_json, design_json, load_problem, parse_problem
from solver.channel import channel, jammer_covariance
from solver.problem import Design
from solver.regions import Box, Fixed, Ports, Rail
from tests.support import load_referee

ABSENT = object()


def small_problem(**changes):
    """Changes are by path: `aerial__from_lbs__0__gain=...`."""
    path = {"departure_deg": [30, 0], "arrival_deg": [-60, 90], "gain": [3e-5, 4e-5]}
    to_user = {"departure_deg": [0, 60], "gain": [1e-5, 0]}
    links = {f"from_{name}": [path] for name in ("lbs", "tbs", "jammer")}
    problem = {
        "format": "fluidhil-problem/1",
        "wavelength_m": 0.1,
        "min_spacing_m": 0.05,
        "lbs": {"antennas": 2, "region_m": 0.3, "max_power_dbm": 10},
        "tbs": {"positions_m": [[0, 0], [0.05, 0]], "max_power_dbm": 20},
        "jammer": {"positions_m": [[0, 0], [0, 0.05]], "power_dbm": 30, "uncertainty_deg": 4},
        "aerial": {"antennas": 4, "region_m": 0.2, "noise_dbm": -80, **links},
        "users": [{"min_rate": 1, "noise_dbm": -70, "from_tbs": [to_user], "from_lbs": [to_user]}],
    }
    problem = json.loads(json.dumps(problem))
    for place, value in changes.items():
        *parents, key = (int(step) if step.isdigit() else step for step in place.split("__"))
        table = reduce(getitem, parents, problem)
        if value is ABSENT:
            del table[key]
        else:
            table[key] = value
    return problem


def parsed(**changes):
    return parse_problem(small_problem(**changes), "p.json").problem


def test_units_and_angles_are_converted():
    problem = parsed()
    powers_w = problem.lbs_power_w, problem.noise_w, problem.tbs.max_power_w
    assert powers_w == pytest.approx((0.01, 1e-11, 0.1), rel=1e-12, abs=0)
    assert problem.aerial.regions == (Box((-0.1, -0.1), (0.1, 0.1)),) * 4
    np.testing.assert_allclose(problem.link.departures, [[3**0.5 / 2, 0.5]])
    np.testing.assert_allclose(problem.link.arrivals, [[0, 0.5]], atol=1e-15)
    np.testing.assert_allclose(problem.jammer.covariance_w, [[2 * 25e-10]])  # 2 antennas at 1 W


def test_channels_are_the_referees(shared):
    referee = load_referee(shared)
    path = shared / "problems" / "authors" / "07.json"
    file, problem = json.loads(path.read_text()), load_problem(path)
    rx_m, tx_m = np.random.default_rng(0).uniform(-0.15, 0.15, (2, 4, 2))
    wanted = referee.channel(file["aerial"]["from_lbs"], rx_m / 0.1, tx_m / 0.1)
    np.testing.assert_allclose(channel(problem.link, rx_m, tx_m, 0.1), wanted)
    jammer_at = np.array(file["jammer"]["positions_m"]) / 0.1
    jamming = referee.channel(file["aerial"]["from_jammer"], rx_m / 0.1, jammer_at, (1, -2))
    np.testing.assert_allclose(
        jammer_covariance(problem.jammer, rx_m, 0.1, (1, -2)), jamming @ jamming.conj().T
    )


def test_the_tbs_users_and_jammer_are_optional():
    gone = dict.fromkeys(
        ["tbs", "users", "jammer", "aerial__from_tbs", "aerial__from_jammer"], ABSENT
    )
    problem = parsed(**gone)
    assert (problem.tbs, problem.jammer) == (None, None)
    assert parsed(users=[]).tbs is None
    assert not parsed(aerial__from_tbs=[]).tbs.to_aerial.gains.any()


def test_each_antenna_may_have_its_own_region():
    regions = [
        {"kind": "Box", "low_m": [0, 0], "high_m": [0.1, 0.2]},
        {"kind": "rail", "start_m": [0, -0.1], "end_m": [0.3, -0.1]},
        {"kind": "fixed", "position_m": [-0.2, 0]},
        {"kind": "ports", "positions_m": [[1, 1], [1, 2]]},
    ]
    assert parsed(aerial__region_m=ABSENT, aerial__regions=regions).aerial.regions == (
        Box((0, 0), (0.1, 0.2)),
        Rail((0, -0.1), (0.3, -0.1)),
        Fixed((-0.2, 0)),
        Ports(((1, 1), (1, 2))),
    )
    shared_rail = parsed(aerial__region_m=ABSENT, aerial__regions=regions[1:2]).aerial.regions
    assert shared_rail == (Rail((0, -0.1), (0.3, -0.1)),) * 4


def estimated_jammer(covariance_w):
    jammer = {"uncertainty_deg": 2, "arrivals_deg": [[-10, 0], [-20, 5]]}
    jammer["covariance_w"] = complex_json(covariance_w)
    return {"jammer": jammer, "aerial__from_jammer": ABSENT}


def test_a_jammer_may_be_given_by_its_covariance():
    jammer = parsed(**estimated_jammer([[2, 1j], [-1j, 1]])).jammer
    np.testing.assert_array_equal(jammer.covariance_w, [[2, 1j], [-1j, 1]])
    np.testing.assert_array_equal(jammer.arrivals_deg, [[-10, 0], [-20, 5]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lbs__antenas": 2}, "lbs.antenas: There is no such key. Did you mean antennas?"),
        ({"lbs__antennas": 2.5}, "lbs.antennas: 2.5 is the wrong type"),
        ({"lbs__antennas": "2"}, "lbs.antennas: '2' is the wrong type"),
        ({"lbs__antennas": True}, "lbs.antennas: true is the wrong type"),
        ({"lbs__antennas": 10**9}, "lbs.antennas: 1000000000 is out of range"),
        ({"lbs__antennas": ABSENT}, "lbs.antennas: This key is missing"),
        ({"lbs__max_power_dbm": 4000}, "lbs.max_power_dbm: 4000 is out of range"),
        ({"aerial__region_m": 0.02}, "aerial.region_m: "),
        ({"aerial__region_m": 300}, "aerial.region_m: It is 3000 wavelengths wide"),
        ({"aerial__from_lbs": []}, "aerial.from_lbs: It has 0 entries"),
        ({"aerial__from_lbs__0__gain": [1, float("nan")]}, "aerial.from_lbs[0].gain[1]: "),
        ({"users__0__min_rate": "high"}, "users[0].min_rate: 'high' is not a number"),
        ({"wavelength_m": 0}, "wavelength_m: 0 is out of range"),
        ({"tbs": ABSENT}, "tbs: The users have no TBS"),
        ({"jammer": ABSENT}, "jammer: aerial.from_jammer lists paths"),
        ({"jammer__power_dbm": ABSENT}, "jammer.power_dbm: This key is missing"),
        ({"format": "fluidhil-problem/3"}, "format: 'fluidhil-problem/3' is from a newer"),
        (estimated_jammer([[1, 1j], [1j, 1]]), "jammer.covariance_w: The covariance is not Herm"),
        (estimated_jammer([[1, 2], [2, 1]]), "jammer.covariance_w: The covariance is not pos"),
        (estimated_jammer([[1]]), "jammer.covariance_w: It is not 2 × 2"),
    ],
)
def test_a_fault_names_the_file_and_the_field(changes, message):
    with pytest.raises(InputError, match=re.escape(f"p.json: {message}")):
        parsed(**changes)


def places(value, stem=()):
    children = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        yield "__".join(map(str, (*stem, key)))
        if isinstance(child, dict | list):
            yield from places(child, (*stem, key))


@settings(max_examples=300)
@given(
    st.sampled_from(list(places(small_problem()))),
    st.sampled_from([ABSENT, None, True, "", "1", -1, 0, 1e-320, 1e308, 10**400, [], [[]], {}]),
)
@pytest.mark.filterwarnings("error")
def test_any_changed_value_is_read_or_refused(place, value):
    try:
        problem = parsed(**{place: value})
    except InputError as error:
        assert error.source.startswith("p.json")
    else:
        assert problem.noise_w > 0
        assert problem.jammer is None or np.isfinite(problem.jammer.covariance_w).all()


def test_a_design_is_plain_json():
    at_m = np.array([[0.1, 0.2]])
    design = Design(at_m, -at_m, np.array([2j]), np.ones(1), np.zeros((0, 0)), 3.0, (1.0, 3.0), 0.5)
    assert json.loads(json.dumps(design_json(design))) == {
        "lbs_positions_m": [[0.1, 0.2]],
        "aerial_positions_m": [[-0.1, -0.2]],
        "lbs_precoder": [[0, 2]],
        "combiner": [[1, 0]],
        "tbs_precoders": [],
        "worst_case_rate": 3,
        "history": [1, 3],
        "seconds": 0.5,
    }
