"""The simulated world that a bench file describes, and the in-process devices in it."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from drivers.motion.mover import axes_of
from drivers.protocols import Radio, Rig
from hil.bench.antennas import AntennaConfig
from hil.bench.model import ENDS, Bench, End
from hil.bench.scene import paper_problem
from hil.bench.wiring import rig_load, start_pose, tuning, tx_roles
from hil.loop.events import Capturing, CycleStarted, Event
from hil.station.scenes import build_scene
from sim_backend.antennas import Feeds
from sim_backend.changes import Changes
from sim_backend.clock import Clock
from sim_backend.elements import pixel_element, point_element
from sim_backend.frontend import Impairments
from sim_backend.radio import SimulatedRadio
from sim_backend.reception import Sockets
from sim_backend.rigs import SimulatedStage, SimulatedSwitch
from sim_backend.world import World
from solver.arrays import Floats
from solver.links import watts


def build_world(bench: Bench, seed: int) -> World:
    config = bench.simulation
    problem = paper_problem(bench, seed) if config.world == "paper" else None
    seed = seed if config.seed is None else config.seed
    antennas_m: dict[str, Floats] = {end: start_pose(bench, end).positions_m for end in ENDS}
    antennas_m["interferer"] = np.zeros((1, 2))
    antennas_m["tbs"] = problem.tbs.positions_m if problem and problem.tbs else np.zeros((0, 2))
    sockets = {
        name: Sockets(
            tx=tuple(tx_roles(bench, name, len(antennas_m["tbs"]))),
            receives=name == bench.receiver.radio,
            tx_full_scale_w=watts(radio.tx_full_scale_dbm),
            rx_full_scale_w=watts(radio.rx_full_scale_dbm),
        )
        for name, radio in bench.radios.items()
    }
    coupling = config.room.coupling and not (problem or config.field)  # a file has its own
    speeds_m_s: dict[tuple[str, int], float] = {
        (end, number): bench.rigs[antenna.rig].speed_mm_s / 1000
        for end in ENDS
        for number, antenna in enumerate(bench.end(end).each_antenna)
        if antenna.rig
    }
    world = World(
        build_scene(bench, problem, seed),
        antennas_m,
        sockets,
        Impairments(**dict(config.impairments)),
        Changes(**dict(config.changes)),
        seed,
        Feeds(bench.wavelength_m, coupling, config.impairments.cable_phase_deg, seed),
        speeds_m_s,
    )
    for name in bench.rigs:
        end, load = rig_load(bench, name)
        if any(antenna.states for antenna in load.values()):
            select_states(world, bench, name, [start_pose(bench, end).states[n] or 0 for n in load])
    return world


def follow_run(world: World, event: Event) -> None:
    """The world keeps time by the loop's events. Nothing flows the other way."""
    if isinstance(event, CycleStarted):
        world.begin_cycle(event.cycle)
    elif isinstance(event, Capturing):
        world.reseed(event.index)
        if (time_s := getattr(event, "time_s", None)) is not None:
            world.set_time(time_s)


def simulated_radio(
    world: World, bench: Bench, name: str, clock: Clock, tbs_antennas: int = 0
) -> Radio:
    stale_buffers = world.impairments.stale_buffers
    return SimulatedRadio(
        name, tuning(bench, name, tbs_antennas), world.air(name), clock, stale_buffers
    )


def simulated_rig(world: World, bench: Bench, name: str, clock: Clock) -> Rig:
    end, load = rig_load(bench, name)
    if any(antenna.states for antenna in load.values()):
        tables_m = [np.array(antenna.state_positions_m) for antenna in load.values()]
        return SimulatedSwitch(name, tables_m, partial(select_states, world, bench, name))
    config = bench.rigs[name]
    limits_m = [_reach_m(antenna, config.backlash_mm / 1000) for antenna in load.values()]
    return SimulatedStage(
        name,
        start_pose(bench, end).positions_m[list(load)],
        np.stack(limits_m, axis=1),
        partial(drive_motors, world, end, list(load)),
        speed_m_s=config.speed_mm_s / 1000,
        step_m=world.impairments.step_mm / 1000,
        clock=clock,
        paced=world.impairments.travel_time,
        read_back_delay_s=world.impairments.read_back_delay_s,
    )


def drive_motors(
    world: World,
    end: End,
    antennas: Sequence[int],
    motors_m: Floats,
    velocities_m_s: Floats | None = None,
) -> None:
    for number, antenna in enumerate(antennas):
        world.drive(end, antenna, motors_m[number])
        if velocities_m_s is not None:
            world.set_going(end, antenna, velocities_m_s[number])


def select_states(world: World, bench: Bench, rig: str, states: Sequence[int]) -> None:
    end, load = rig_load(bench, rig)
    for (number, antenna), state in zip(load.items(), states, strict=True):
        assert antenna.states
        at_m = np.array(antenna.state_positions_m[state])
        element = point_element(at_m)
        if antenna.has_pattern_states:
            element = pixel_element(at_m, antenna.states[state].pattern, bench.wavelength_m)
        world.mount(end, number, element)


def _reach_m(antenna: AntennaConfig, backlash_m: float) -> Floats:
    """The low and the high corner of the region, with room for the run-up."""
    corners_m = antenna.corners_m
    corners_m = np.vstack([corners_m, corners_m - backlash_m * axes_of(antenna.region).sum(axis=0)])
    return np.array([corners_m.min(axis=0), corners_m.max(axis=0)])
