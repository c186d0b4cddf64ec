"""The drivers' conformance checks, run on a bench's own devices."""

import itertools
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from functools import partial

import numpy as np

from drivers.conformance.radio import (
    CLOSING_CHECKS,
    RADIO_CHECKS,
    TRANSMIT_CHECKS,
    check_samples_stay_within_full_scale,
)
from drivers.conformance.rig import RIG_CHECKS
from drivers.errors import DeviceError
from drivers.motion.clearance import NO_CONTROLLER, Traffic
from drivers.protocols import Pose, Radio
from hil.bench.antennas import AntennaConfig
from hil.bench.model import ENDS, Bench, End
from hil.bench.scene import known_tbs
from hil.bench.wiring import rig_load, start_pose
from hil.procedures.findings import Finding, fault_of
from hil.station.devices import Devices, keep_open
from solver.arrays import Floats

SIMULATED_SPEEDUP = 50.0  # a move that took no time could not be halted on its way
STROKES_M = (0.01, 0.04)  # how far into its region a stage goes, from the point nearest its home


def check_devices(bench: Bench) -> Generator[Finding, None, None]:
    """It homes every rig and moves it a little. Close the generator to release the devices."""
    tbs = known_tbs(bench, 0)
    devices = Devices(bench, 0, len(tbs.positions_m) if tbs else 0, SIMULATED_SPEEDUP)
    with ExitStack() as stack:
        radios = []
        for name in bench.radios:  # all of them first, so that none is left transmitting
            try:
                radios.append(keep_open(devices.radio(name), stack))
            except DeviceError as error:
                yield fault_of(error)
        for radio in radios:
            yield from _check_radio(radio, bench)
    for end in ENDS:
        yield from _check_rigs(bench, end, devices)


def _check_radio(radio: Radio, bench: Bench) -> Iterator[Finding]:
    if not (radio.tuning.rx_channels or radio.tuning.tx_channels):
        why = (
            "it has no role"
            if bench.may_transmit
            else 'it only transmits and `enclosure` is "open"'
        )
        yield Finding("skipped", radio.name, f"Its checks, since {why}.")
        return
    ideal = bench.simulated and not bench.simulation.impairments.adc_bits
    for check in RADIO_CHECKS:
        if ideal and check is check_samples_stay_within_full_scale:
            yield Finding("skipped", radio.name, "Full scale, since it simulates no converter.")
        else:
            yield _outcome(radio.name, check, partial(check, radio))
    if radio.tuning.tx_channels:  # an open bench's radios have none
        for check in TRANSMIT_CHECKS:
            yield _outcome(radio.name, check, partial(check, radio))
    else:
        why = "it only receives" if bench.may_transmit else '`enclosure` is "open"'
        yield Finding("skipped", radio.name, f"The transmit checks, since {why}.")
    for check in CLOSING_CHECKS:
        yield _outcome(radio.name, check, partial(check, radio))


def _check_rigs(bench: Bench, end: End, devices: Devices) -> Iterator[Finding]:
    """Any failure ends them, since the antennas at this end may then be anywhere."""
    names = [name for name in bench.rigs if rig_load(bench, name)[0] == end]
    homes_m = start_pose(bench, end).positions_m.copy()
    for name in names:
        try:
            with closing(devices.rig(name)) as rig:
                homes_m[list(rig_load(bench, name)[1])] = rig.home().positions_m
        except DeviceError as error:
            yield fault_of(error)
            yield _rest_skipped(end)
            return
    for name in names:
        load = rig_load(bench, name)[1]
        poses = _poses(load, homes_m)
        if why := _objection(poses, list(load), homes_m, bench.clearance_m(end)):
            yield Finding("skipped", name, f"Its checks, since {why}.")
            continue
        for check in RIG_CHECKS:
            finding = _outcome(name, check, partial(_on_fresh_rig, devices, name, check, poses))
            yield finding
            if finding.status == "fault":
                yield _rest_skipped(end)
                return


def _rest_skipped(end: End) -> Finding:
    return Finding("skipped", end, "The remaining checks of the rigs at this end.")


def _on_fresh_rig(
    devices: Devices, name: str, check: Callable[..., None], poses: list[Pose]
) -> None:
    with closing(devices.rig(name)) as rig:
        check(rig, poses)


def _poses(load: Mapping[int, AntennaConfig], homes_m: Floats) -> list[Pose]:
    """Two short strokes of a stage, or every state of a switch."""
    if most := max(len(antenna.states or ()) for antenna in load.values()):
        tables_m = [antenna.state_positions_m for antenna in load.values()]
        return [
            Pose(
                np.array([table[state % len(table)] for table in tables_m]),
                tuple(state % len(table) for table in tables_m),
            )
            for state in range(most)
        ]
    strokes_m = np.stack([_strokes_m(antenna, homes_m[n]) for n, antenna in load.items()], axis=1)
    return [Pose(positions_m, (None,) * len(load)) for positions_m in strokes_m]


def _strokes_m(antenna: AntennaConfig, home_m: Floats) -> Floats:
    entry_m = antenna.region.nearest(home_m)
    spans_m = antenna.corners_m - entry_m
    lengths_m = np.linalg.norm(spans_m, axis=1)
    shares = np.array(STROKES_M) / max(lengths_m.max(), 2 * max(STROKES_M))
    return np.asarray(entry_m + shares[:, None] * spans_m[lengths_m.argmax()])


def _objection(poses: list[Pose], load: list[int], homes_m: Floats, clearance_m: float) -> str:
    if None not in poses[0].states:
        return "it has only one state" if len(poses) < 2 else ""
    controllers = np.full(len(homes_m), NO_CONTROLLER)
    controllers[load] = 0
    layouts_m = np.tile(homes_m, (len(poses) + 1, 1, 1))
    layouts_m[1:, load] = [pose.positions_m for pose in poses]
    traffic = Traffic(controllers, clearance_m, ())
    if all(traffic.is_clear(*leg) for leg in itertools.combinations(layouts_m, 2)):
        return ""
    return "their straight moves would come too close to another antenna"


def _outcome(device: str, check: Callable[..., None], run: Callable[[], None]) -> Finding:
    title = check.__name__.removeprefix("check_").replace("_", " ").capitalize()
    try:
        run()
    except DeviceError as error:
        return Finding("fault", device, f"{title}: {error.cause}", error.remedy)
    except AssertionError as error:
        remedy = "Do not trust this device's results until it passes. See `fluidhil doctor`."
        return Finding("fault", device, f"{title}: {error}", remedy)
    return Finding("ok", device, f"{title}.")
