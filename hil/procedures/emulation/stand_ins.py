"""Which controllers, set up how, can stand in for a bench's devices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from drivers.motion.mover import axes_of
from drivers.registry import rig_drivers
from drivers.rigs.carriages import AXIS_LETTERS, Axis
from drivers.rigs.grbl import controller
from hil.bench.load import bench_data, is_preset, load_bench, parse_bench
from hil.bench.model import ENDS, Bench, End
from hil.bench.wiring import rig_load
from hil.errors import InputError
from hil.files.documents import read_toml
from hil.files.spelling import suggestion
from hil.procedures.emulation.radios import cannot, radio_table
from sim_backend.serial.grbl_firmware.flavours import FLAVOURS, FlavourName
from sim_backend.serial.printer.makes import MAKES, Make
from solver.packing import extent_m

FASTEST_FOR_MOVING = 2.0  # a stage that is sped up more outruns the captures
MARGIN_MM = 15.0  # between a region and the ends of its stage
FINEST_STEP_MM = 0.001
ACCELERATION_MM_S2 = 500.0
LOCATE_RATE_MM_MIN = 200.0
IDLE_DELAY, HOLD_MOTORS = 1, 255
ZERO_AT_HOME = 0b1001  # grblHAL's $22
PRINTER_DRIVERS = ("marlin", "klipper")
# The driver of each controller that can be emulated.
STAGES = dict.fromkeys(FLAVOURS, "grbl") | {
    name: "klipper" if make.is_klipper else "marlin" for name, make in MAKES.items()
}


def load_for_emulation(source: str) -> Bench:
    """A preset or any bench file, even one from `fluidhil init` whose addresses are still empty."""
    if is_preset(source) or not Path(source).is_file():
        return load_bench(source)
    data = read_toml(source)
    for kind, key in (("radios", "uri"), ("rigs", "port")):
        tables = data.get(kind)
        for number, (name, table) in enumerate(tables.items() if isinstance(tables, dict) else ()):
            address = table.get(key) if isinstance(table, dict) else None
            if isinstance(address, str) and (not address or address.endswith("=")):
                table[key] = f"{address}{number}" if address else name
    return parse_bench(data, source, Path(source).parent)


def for_real_drivers(
    bench: Bench, speedup: float, stage: str | None = None, radio: str | None = None
) -> Bench:
    """The bench on radios, stages and switch boards, with placeholders for their addresses."""
    radios = {name: radio_table(bench, name, radio) for name in bench.radios}
    _require_real_counterpart(bench)
    if stage and stage not in STAGES:
        raise InputError("--stage", f"There is no emulated {stage!r}.", suggestion(stage, STAGES))
    data: dict[str, Any] = bench_data(bench) | {"emulated": True, "enclosure": "shielded"}
    if not bench.simulated and "simulation" not in data:
        # A lab's file does not describe its radios' errors, so they get the usual ones.
        usual = bench_data(load_bench("stepper"))["simulation"]["impairments"]
        data["simulation"] = {"impairments": usual | {"backlash_mm": 0}}
    if speedup > FASTEST_FOR_MOVING and bench.loop.sounding == "auto":
        data["loop"] = data.get("loop", {}) | {"sounding": "stops"}
    # It belongs to another radio, and calibrating the emulated one must not replace it.
    data["receiver"].pop("calibration", None)
    data["radios"] = radios
    if "rigs" in data:
        data["rigs"] = {name: _rig_table(bench, name, speedup, stage) for name in bench.rigs}
    for end in ENDS:
        data[end]["antennas"] = list(_mounted_antennas(bench, end, data.get("rigs", {})))
    return parse_bench(data, f"{bench.name or 'bench'}, on real drivers")


def _rig_table(bench: Bench, name: str, speedup: float, stage: str | None) -> dict[str, Any]:
    """A printer stays one unless `stage` says otherwise. Another driver's own keys are dropped."""
    config = bench.rigs[name]
    driver = STAGES[stage] if stage else config.driver
    if any(antenna.states for antenna in rig_load(bench, name)[1].values()):
        driver = "switch"
    elif driver not in PRINTER_DRIVERS:
        driver = "grbl"
    keys = set(rig_drivers()[driver].config.model_fields)
    table = config.model_dump(include=keys, exclude_unset=True, exclude_none=True)
    if driver in PRINTER_DRIVERS and config.driver not in PRINTER_DRIVERS:
        table["frame"] = "gantry"
    return table | {"driver": driver, "port": name, "settle_s": config.settle_s / speedup}


def controller_for(
    bench: Bench, name: str, axes: Sequence[Axis], stage: str | None = None
) -> tuple[FlavourName, dict[int, float]]:
    """A firmware, and its settings, whose machine coordinates cover the bench's."""
    rig, step_mm = bench.rigs[name], bench.simulation.impairments.step_mm
    rate_mm_min = 60 * rig.speed_mm_s
    settings: dict[int, float] = {
        IDLE_DELAY: HOLD_MOTORS,
        controller.HOMING: rig.homing,
        controller.SOFT_LIMITS: rig.homing,
        controller.SEEK_RATE: rate_mm_min,
        controller.LOCATE_RATE: LOCATE_RATE_MM_MIN,
    }
    homes_low = 0  # a bit for each axis whose coordinates are positive
    for axis in axes:
        index, (low_mm, high_mm) = AXIS_LETTERS.index(axis.letter), axis.travel_mm
        if rig.homing and low_mm < 0 < high_mm:
            raise InputError(
                f"rigs.{name}",
                f"Axis {axis.letter} would travel from {low_mm:g} to {high_mm:g} mm, but a homed "
                "stage stays on one side of machine zero.",
                "Correct its antenna's `machine_mm`.",
            )
        homes_low |= (rig.homing and high_mm > 0) << index
        settings |= {
            controller.STEPS_PER_MM + index: round(1 / max(step_mm, FINEST_STEP_MM), 3),
            controller.TOP_RATE + index: rate_mm_min,
            controller.ACCELERATION + index: ACCELERATION_MM_S2,
            controller.TRAVEL + index: max(high_mm, 0) - min(low_mm, 0) + MARGIN_MM,
        }
    if homes_low:
        settings |= {controller.HOMING: ZERO_AT_HOME, controller.HOMING_DIRECTIONS: homes_low}
    count = 1 + max(AXIS_LETTERS.index(axis.letter) for axis in axes)
    names: list[FlavourName] = ["grblhal", "fluidnc"] if homes_low else list(FLAVOURS)
    for flavour in names:
        if count <= FLAVOURS[flavour].most_axes and stage in (None, flavour):
            return flavour, settings
    cause = f"{stage} lacks these axes, or cannot count them upwards from its home."
    raise InputError(f"rigs.{name}", cause, "Leave out --stage.")


def printer_for(name: str, axes: Sequence[Axis], stage: str) -> Make:
    """That make, enlarged if the bench needs more room."""
    make = MAKES[stage]
    high_mm = dict(zip("XYZ", make.high_mm, strict=True))
    for axis in axes:
        if axis.letter not in high_mm or axis.travel_mm[1] <= 0:
            raise InputError(
                f"rigs.{name}",
                f"A printer has no axis {axis.letter} that reaches {axis.travel_mm[0]:g} mm.",
                "Use X, Y and Z, with a positive `machine_mm`.",
            )
        high_mm[axis.letter] = max(high_mm[axis.letter], math.ceil(axis.travel_mm[1]))
    return replace(make, high_mm=(high_mm["X"], high_mm["Y"], high_mm["Z"]))


def _require_real_counterpart(bench: Bench) -> None:
    if bench.signal.synchronised:
        raise cannot(bench, "its radios share time and phase, which Plutos never do")
    if bench.tbs or bench.simulation.world == "paper":
        raise cannot(bench, "the paper's world exists only inside the process")


def _mounted_antennas(bench: Bench, end: End, rigs: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One table an antenna, with axes for any that has none."""
    antennas = bench.end(end).each_antenna
    taken = {(a.rig, letter) for a in antennas for letter in a.axis_letters}
    for number, antenna in enumerate(antennas):
        table = antenna.model_dump(
            mode="json", exclude_none=True, exclude_unset=True, exclude={"count"}
        )
        if antenna.rig and (count := len(axes_of(antenna.region))):
            if antenna.axes is None:
                free = [letter for letter in AXIS_LETTERS if (antenna.rig, letter) not in taken]
                taken |= {(antenna.rig, letter) for letter in free[:count]}
                # Antennas that share a region home to different corners of it.
                corner = sum(other.region == antenna.region for other in antennas[:number])
                table["axes"] = ["-" * (corner >> n & 1) + free[n] for n in range(count)]
            reach_mm = 500 * extent_m(antenna.region) + bench.rigs[antenna.rig].backlash_mm
            side = 1 if rigs[antenna.rig]["driver"] in PRINTER_DRIVERS else -1
            if side > 0 and bench.rigs[antenna.rig].driver not in PRINTER_DRIVERS:
                table.pop("machine_mm", None)  # they were another controller's coordinates
            table.setdefault("machine_mm", [side * math.ceil(reach_mm + MARGIN_MM)] * count)
        yield table
