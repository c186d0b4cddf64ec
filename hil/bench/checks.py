"""The rules of a bench that span more than one table."""

from drivers.registry import SIMULATED, radio_drivers, rig_drivers
from drivers.signal.frame import BACKOFF_DB, max_transmit_antennas
from hil.bench.antennas import AntennaConfig
from hil.bench.devices import WithoutDriver
from hil.bench.model import ENDS, Bench, End
from hil.bench.wiring import start_pose
from hil.errors import InputError
from hil.files.quantities import quoted
from hil.files.spelling import suggestion
from hil.plugins import HOW_TO_LOAD
from solver.errors import InvalidProblemError
from solver.layouts import placement_faults


def check_bench(bench: Bench, source: object, *, needs_drivers: bool = True) -> None:
    try:
        if needs_drivers:
            require_drivers(bench)
        _check_devices(bench)
        _check_radio_roles(bench)
        _check_power(bench)
        for end in ENDS:
            for number, antenna in enumerate(bench.end(end).antennas):
                _check_mounting(bench, antenna, f"{end}.antennas[{number}]")
            _check_fit(bench, end)
        _check_rig_loads(bench)
        _check_signal(bench)
        _check_world(bench)
    except InputError as error:
        raise InputError(f"{source}: {error.source}", error.cause, error.remedy) from None


def require_drivers(bench: Bench) -> None:
    for kind, drivers in (("radios", radio_drivers), ("rigs", rig_drivers)):
        for name, config in getattr(bench, kind).items():
            if isinstance(config, WithoutDriver):
                raise InputError(
                    f"{kind}.{name}.driver",
                    f"There is no driver called {quoted(config.driver)}.",
                    f"{suggestion(config.driver, [*drivers(), SIMULATED])} {HOW_TO_LOAD}",
                )


def _check_devices(bench: Bench) -> None:
    devices = (*bench.radios.values(), *bench.rigs.values())
    if not bench.simulated and any(device.driver == SIMULATED for device in devices):
        raise InputError(
            "driver",
            "A real radio cannot share a world with a simulated radio or rig.",
            "Make every device real, or every radio simulated.",
        )
    if shared := set(bench.radios) & set(bench.rigs):
        raise InputError(f"rigs.{shared.pop()}", "A radio has this name too.", "Rename one.")
    addresses = {f"radios.{n}.uri": r.uri for n, r in bench.radios.items() if r.driver != SIMULATED}
    addresses |= {f"rigs.{n}.port": r.port for n, r in bench.rigs.items() if r.driver != SIMULATED}
    first_use: dict[str, str] = {}
    for field, address in addresses.items():
        if address and first_use.setdefault(address, field) != field:
            raise InputError(
                field,
                f"{first_use[address]} is the same device.",
                "List each device once, and use its name wherever it serves.",
            )


def _check_radio_roles(bench: Bench) -> None:
    for role in (*ENDS, "interferer", "tbs"):
        table = getattr(bench, role)
        if table and table.radio not in bench.radios:
            raise InputError(
                f"{role}.radio",
                f"There is no radio called {table.radio!r}.",
                f"Use one of {', '.join(bench.radios)}, or add its table.",
            )
    others = {role.radio for role in (bench.transmitter, bench.interferer) if role}
    if bench.tbs and bench.tbs.radio in others:
        raise InputError("tbs.radio", "This radio already transmits.", "Give the TBS its own.")
    for end in ENDS:
        config = bench.end(end)
        count, radio = len(config.each_antenna), bench.radios[config.radio]
        if count > radio.most_channels:
            raise InputError(
                f"{end}.antennas",
                f"There are {count}, but a {radio.driver} radio has at most "
                f"{radio.most_channels:g} channels.",
                "List fewer antennas.",
            )


def _check_power(bench: Bench) -> None:
    for role, table in (("transmitter", bench.transmitter), ("interferer", bench.interferer)):
        if table is None:
            continue
        most_dbm = bench.radios[table.radio].tx_full_scale_dbm - BACKOFF_DB
        least_dbm = most_dbm + bench.radios[table.radio].least_tx_gain_db
        if not least_dbm <= table.power_dbm <= most_dbm:
            raise InputError(
                f"{role}.power_dbm",
                f"Radio {table.radio!r} cannot send {table.power_dbm:g} dBm.",
                f"Use at most {most_dbm:g} dBm."
                if table.power_dbm > most_dbm
                else f"Use at least {least_dbm:g} dBm, and an attenuator for less.",
            )


def _check_mounting(bench: Bench, antenna: AntennaConfig, field: str) -> None:
    if antenna.rig is None:
        return
    if antenna.rig not in bench.rigs:
        raise InputError(
            f"{field}.rig",
            f"There is no rig called {antenna.rig!r}.",
            "Add its table under `rigs`.",
        )
    rig = bench.rigs[antenna.rig]
    if rig.driver == SIMULATED or isinstance(rig, WithoutDriver):
        return
    if rig.switches != bool(antenna.states):
        raise InputError(
            f"{field}.rig",
            f"Rig {antenna.rig!r} is a {rig.driver} rig.",
            "Give `states` to an antenna on a switch, and a box or a rail to one on a stage.",
        )
    if rig.needs_axes and (antenna.axes is None or antenna.machine_mm is None):
        raise InputError(
            field,
            "The controller's axes for this antenna are not given.",
            'Add `axes`, such as ["X", "Y"], and `machine_mm`, their coordinates at its centre.',
        )


def _check_fit(bench: Bench, end: End) -> None:
    try:
        positions_m = start_pose(bench, end).positions_m
    except InvalidProblemError as error:
        raise InputError(f"{end}.antennas", error.cause.capitalize(), error.remedy) from None
    array = bench.array(end)
    if faults := placement_faults(array, positions_m):
        raise InputError(
            f"{end}.antennas", f"At the start, {faults[0]}.", "Change or remove `start_mm`."
        )
    if bench.clearance_m(end) > array.min_spacing_m:
        raise InputError(
            f"{end}.clearance_mm",
            f"It is more than the spacing at rest, {array.min_spacing_m * 1000:g} mm.",
            "Raise `min_spacing_mm` to about 1.7 times the clearance.",
        )


def _check_rig_loads(bench: Bench) -> None:
    for name, rig in bench.rigs.items():
        load = [(e, a) for e in ENDS for a in bench.end(e).each_antenna if a.rig == name]
        if not load:
            raise InputError(
                f"rigs.{name}", "No antenna is on it.", "Name it in one, or remove it."
            )
        if len({(end, bool(antenna.states)) for end, antenna in load}) > 1:
            raise InputError(
                f"rigs.{name}",
                "It carries antennas of both ends of the link, or both stages and pixels.",
                "Give each its own rig.",
            )
        uses = [letter for _, antenna in load for letter in antenna.axis_letters]
        for _, antenna in load:
            uses += {f"element {e}" for state in antenna.states or () for e in state.elements}
        if rig.driver != SIMULATED and len(set(uses)) < len(uses):
            twice = next(use for use in uses if uses.count(use) > 1)
            raise InputError(f"rigs.{name}", f"Its {twice} is used twice.", "Use each only once.")


def _check_signal(bench: Bench) -> None:
    signal = bench.signal
    if signal.synchronised and not bench.simulated:
        raise InputError(
            "signal.synchronised", "Real radios do not share time and phase.", "Remove this key."
        )
    impairments = bench.simulation.impairments
    own_clocks = impairments.frequency_error_ppm and bench.transmitter.radio != bench.receiver.radio
    if signal.synchronised and (impairments.random_timing or own_clocks):
        raise InputError(
            "signal.synchronised",
            "The simulated radios have timing or clock errors, so no pilot would be found.",
            "Remove this key, or `random_timing` and `frequency_error_ppm` from the impairments.",
        )
    most = max_transmit_antennas(signal.samples, signal.synchronised)
    if len(bench.transmitter.each_antenna) > most:
        raise InputError(
            "signal.samples",
            f"Captures of {signal.samples} samples have pilots for only {most} transmit antennas.",
            "Take longer captures, or use fewer antennas.",
        )
    if not signal.synchronised and signal.max_offset_hz > signal.sample_rate_hz / 4:
        raise InputError(
            "signal.max_offset_ppm",
            "Such an offset would push the signal out of the sampled band.",
            "Raise `sample_rate_hz`, or trim the radios' clocks and lower this.",
        )


def _check_world(bench: Bench) -> None:
    simulation = bench.simulation
    in_paper_world = bench.simulated and simulation.world == "paper"
    if (bench.tbs or simulation.scene) and not in_paper_world:
        raise InputError(
            "tbs" if bench.tbs else "simulation.scene",
            "This exists only on a simulated bench in the paper's world.",
            "Start from the `paper` preset.",
        )
    if bench.interferer and in_paper_world:
        raise InputError(
            "interferer", "The paper's world has its own jammer.", "Remove this table."
        )
    nearest_m, farthest_m = simulation.room.distance_m
    if not 0.3 <= nearest_m <= farthest_m <= 100:
        raise InputError(
            "simulation.room.distance_m",
            f"{nearest_m:g} to {farthest_m:g} m is not a range within 0.3 to 100 m.",
            "Give the least distance, then the greatest.",
        )
