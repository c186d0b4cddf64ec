"""Small benches on the emulators, and what their tests share."""

import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

from hil.bench.load import bench_toml, load_bench, override
from hil.loop.events import CycleFinished
from hil.procedures.emulation.serve import emulate
from hil.station.session import Session
from sim_backend.soapy.models import TX
from sim_backend.soapy.server import SoapyEmulator
from tests.sim_backend.iiod.fakes import require_libiio

PATIENCE_S = 200
SHORT = {"loop.max_layouts": 8, "signal.samples": 4096}
ONE_WAVE = {
    "simulation.room": {"reflection": 0, "scatterers": 0, "near_field": False},
}
SIMULATED = {"driver": "simulated"}
STAGE = {"driver": "simulated", "backlash_mm": 0.5}
BOX = [[-120, -120], [120, 120]]
FOUR_CHANNELS = {
    "receiver.antennas": [
        {"at_mm": [-200, 0]},
        {"at_mm": [200, 0]},
        {"rig": "stage", "box_mm": [[-120, -150], [120, -35]]},
        {"rig": "stage", "box_mm": [[-120, 35], [120, 150]]},
    ]
}


def small(preset="stepper", *changes):
    merged = dict(SHORT)
    for change in changes:
        merged |= change
    return load_bench(preset, merged)


@contextmanager
def served(bench, seed=1, **options):
    require_libiio()
    with emulate(bench, seed, **options) as emulation:
        yield emulation


def saved(bench, folder, changes=None):
    path = folder / "bench.toml"
    path.write_text(bench_toml(override(bench, changes or {})))
    return path


def one_cycle(bench, seed=1, subscribers=()):
    """The `CycleFinished` event."""
    events = []
    with Session(bench, seed=seed, subscribers=[events.append, *subscribers]) as session:
        session.run()
    return next(event for event in events if isinstance(event, CycleFinished))


def assert_silent(emulation, but=()):
    for name in emulation.bench.radios.keys() - set(but):
        if isinstance(emulator := emulation.emulators[name], SoapyEmulator):
            assert not emulator.board.streaming[TX], name
            continue
        state = emulator.state
        assert set(state.tx_gains_db) == {-89.75}, name
        assert state.tx_lo_powered_down, name
        assert set(state.dds_scales) == {0}, name
    assert set(emulation.world.on_air()) <= set(but)


def alter(world, radio, **changes):
    """Give a radio other errors than those that the seed drew."""
    frontends = world._reception.frontends
    frontends[radio] = replace(frontends[radio], **changes)


def true_positions_m(world, end="receiver"):
    return [element.points_m[0] for element in world.now().elements[end]]


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert process is None or process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def started(*arguments, program=("-m", "hil")):
    """The command, running beside the test."""
    command = [sys.executable, *program, *map(str, arguments)]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()
