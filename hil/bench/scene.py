"""The paper's world: drawn from its scenario, or read from a problem file."""

from pathlib import Path
from typing import Any

import numpy as np

from hil.bench.load import override
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.problem import load_problem
from hil.files.quantities import SPEED_OF_LIGHT_M_S
from solver.problem import Array, Problem, Tbs
from solver.regions import Box, Fixed, Point, Rail, Region
from solver.scenarios import Scenario, draw_problem

HEADROOM_DB = 50.0


def paper_problem(bench: Bench, seed: int) -> Problem:
    """The hidden truth. Only the simulator may see more of it than `known_tbs` gives."""
    config = bench.simulation
    if config.scene:
        return _load_scene(config.scene)
    scenario = Scenario(wavelength_m=bench.wavelength_m)
    return draw_problem(scenario, seed if config.seed is None else config.seed)


def known_tbs(bench: Bench, seed: int) -> Tbs | None:
    """The TBS cooperates, so its links and the ground users' are given, as in the paper."""
    return paper_problem(bench, seed).tbs if bench.tbs else None


def with_scene(bench: Bench, path: str | Path) -> Bench:
    """The bench's loop settings, on the problem's antennas, with ideal coherent radios."""
    problem = _load_scene(path)
    power_dbm = float(10 * np.log10(problem.lbs_power_w) + 30)
    sender = {"driver": "simulated", "tx_full_scale_dbm": min(power_dbm + HEADROOM_DB, 100.0)}
    receiver, receiver_rigs = _end(problem.aerial, "aerial")
    transmitter, transmitter_rigs = _end(problem.lbs, "lbs")
    changes = {
        "signal.carrier_hz": SPEED_OF_LIGHT_M_S / problem.wavelength_m,
        "signal.synchronised": True,
        "radios": {
            "aerial": {"driver": "simulated"},
            "lbs": sender,
            "tbs": {"driver": "simulated", "tx_full_scale_dbm": 100.0},
        },
        "rigs": receiver_rigs | transmitter_rigs,
        "receiver": receiver,
        "transmitter": transmitter | {"power_dbm": power_dbm},
        "interferer": None,
        "tbs": {"radio": "tbs"} if problem.tbs else None,
        "loop.uncertainty_deg": problem.jammer.uncertainty_deg if problem.jammer else 0.0,
        "simulation": {"world": "paper", "scene": str(path)},
    }
    return override(bench, changes, path)


def _load_scene(path: str | Path) -> Problem:
    problem = load_problem(path)
    if problem.others:
        raise InputError(
            f"{path}: aerials",
            f"It has {len(problem.aerials)} aerial users, and the closed loop serves one receiver.",
            "Keep one of them, or solve this problem with `fluidhil solve`.",
        )
    return problem


def _end(array: Array, radio: str) -> tuple[dict[str, Any], dict[str, Any]]:
    antennas = [_antenna(region, f"{radio}-{n}", radio) for n, region in enumerate(array.regions)]
    rigs = {a["rig"]: {"driver": "simulated", "speed_mm_s": 100} for a in antennas if "rig" in a}
    return {
        "radio": radio,
        "antennas": antennas,
        "min_spacing_mm": array.min_spacing_m * 1000,
    }, rigs


def _antenna(region: Region, switch: str, radio: str) -> dict[str, Any]:
    if isinstance(region, Box):
        return {"rig": f"{radio}-stage", "box_mm": [_mm(region.low_m), _mm(region.high_m)]}
    if isinstance(region, Rail):
        return {"rig": f"{radio}-stage", "rail_mm": [_mm(region.start_m), _mm(region.end_m)]}
    if isinstance(region, Fixed):
        return {"at_mm": _mm(region.position_m)}
    # Each port's number, in binary, is its switch setting.
    states = [
        {
            "elements": [bit + 1 for bit in range(port.bit_length()) if port >> bit & 1],
            "at_mm": _mm(at_m),
        }
        for port, at_m in enumerate(region.positions_m)
    ]
    return {"rig": switch, "states": states}


def _mm(point_m: Point) -> list[float]:
    return [point_m[0] * 1000, point_m[1] * 1000]
