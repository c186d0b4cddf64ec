"""Libraries, ports, firmware, channels and calibration. A fault in one does not hide the next."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from importlib.metadata import version

from drivers.errors import DeviceError
from drivers.protocols import Radio
from drivers.radios.pluto.library import check_library
from hil.bench.calibration import Calibration, load_calibration, require_same_radio
from hil.bench.model import Bench
from hil.bench.scene import known_tbs
from hil.errors import InputError
from hil.loop.setup import Setup
from hil.loop.solving import require_usable_method
from hil.procedures.doctor.levels import examine_levels
from hil.procedures.findings import Finding, fault_of
from hil.station.devices import DeviceMakers, device_makers, keep_open
from sim_backend.clock import Clock

MOTORS_STAY_ON = "$1=255"


def examine(bench: Bench, seed: int = 0) -> Generator[Finding, None, None]:
    """Close the generator to release the devices."""
    tbs = known_tbs(bench, seed)
    makers = device_makers(bench, seed, Clock(), len(tbs.positions_m) if tbs else 0)
    try:
        require_usable_method(bench.loop.method, "loop.method")
    except InputError as error:
        yield fault_of(error)
    has_libiio = bench.simulated or (yield from _libraries())
    radios: dict[str, Radio] = {}
    try:
        with ExitStack() as stack:
            for name in bench.radios:
                if not has_libiio:
                    yield Finding("skipped", name, "It cannot be reached without libiio.")
                    continue
                try:
                    radios[name] = keep_open(makers.radio(name), stack)
                except DeviceError as error:
                    yield fault_of(error)
                else:
                    yield _radio_summary(radios[name])
            for name in bench.rigs:
                yield from _rig(makers, name)
            calibration = yield from _calibration(bench, radios)
            yield from examine_levels(Setup(bench, seed, tbs, calibration), radios)
    except DeviceError as error:
        yield fault_of(error)


def _libraries() -> Generator[Finding, None, bool]:
    yield Finding("ok", "pyserial", f"Version {version('pyserial')}.")
    try:
        versions = check_library()
    except DeviceError as error:
        yield fault_of(error)
        return False
    listed = ", ".join(f"{name} {number}" for name, number in versions.items())
    yield Finding("ok", "libiio", f"Loaded {listed}.")
    return True


def _radio_summary(radio: Radio) -> Finding:
    tuning = radio.tuning
    return Finding(
        "ok",
        radio.name,
        f"{_identity(radio.describe())}. {tuning.rx_channels} receive and {tuning.tx_channels} "
        f"transmit channel(s) in use, at {tuning.carrier_hz / 1e6:g} MHz and "
        f"{tuning.sample_rate_hz / 1e6:g} MS/s.",
    )


def _rig(makers: DeviceMakers, name: str) -> Iterator[Finding]:
    """Opening one checks its port, its firmware and that its travel covers the region."""
    try:
        with closing(makers.rig(name)) as rig:
            facts = rig.describe()
    except DeviceError as error:
        yield fault_of(error)
        return
    yield Finding("ok", name, f"{_identity(facts)}.")
    if facts["model"] in ("GRBL", "grblHAL") and MOTORS_STAY_ON not in facts["settings"].split():
        detail = "The motors are released after each move, so only friction holds the antenna."
        yield Finding("warning", name, detail, f"Set {MOTORS_STAY_ON} on the controller.")


def _identity(facts: Mapping[str, str]) -> str:
    keys = ("firmware", "serial", "serial_number", "port")
    known = (f"{key.replace('_', ' ')} {facts[key]}" for key in keys if key in facts)
    return ", ".join([facts["model"], *known])


def _calibration(
    bench: Bench, radios: Mapping[str, Radio]
) -> Generator[Finding, None, Calibration | None]:
    receiver = radios.get(bench.receiver.radio)
    try:
        calibration = load_calibration(bench)
        if calibration and receiver:
            require_same_radio(calibration, bench.receiver.calibration, receiver.describe())
    except InputError as error:
        yield fault_of(error)
        return None
    moving = sum(not antenna.fixed for antenna in bench.receiver.each_antenna)
    if calibration and receiver:
        yield Finding("ok", "calibration", f"It fits, and dates from {calibration.measured_at}.")
    elif not calibration and moving > 1 and not bench.signal.synchronised:
        yield Finding(
            "warning",
            "calibration",
            f"There is none, so the {moving} moving antennas cannot be fitted as one array.",
            "Run `fluidhil calibrate`, and name its file as `receiver.calibration`.",
        )
    return calibration
