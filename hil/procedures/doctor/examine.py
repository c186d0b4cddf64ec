"""Libraries, ports, firmware, channels and calibration. A fault in one does not hide the next."""

from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from typing import Any

from drivers.errors import DeviceError
from drivers.protocols import Radio
from drivers.registry import Driver
from hil.bench.calibration import Calibration, load_calibration, require_same_radio
from hil.bench.model import Bench
from hil.bench.scene import known_tbs
from hil.bench.wiring import drivers_of
from hil.errors import InputError
from hil.loop.setup import Setup
from hil.loop.solving import require_usable_method
from hil.procedures.doctor.levels import examine_levels
from hil.procedures.findings import Finding, fault_of
from hil.station.devices import Devices, keep_open


def examine(bench: Bench, seed: int = 0) -> Generator[Finding, None, None]:
    """Close the generator to release the devices."""
    tbs = known_tbs(bench, seed)
    devices = Devices(bench, seed, len(tbs.positions_m) if tbs else 0)
    try:
        require_usable_method(bench.loop.method, "loop.method")
    except InputError as error:
        yield fault_of(error)
    drivers = drivers_of(bench)
    lacking = yield from _libraries(drivers)
    radios: dict[str, Radio] = {}
    try:
        with ExitStack() as stack:
            for name, config in (bench.radios | bench.rigs).items():
                if name in lacking:
                    yield Finding("skipped", name, f"It cannot be reached without {lacking[name]}.")
                    continue
                try:
                    if name in bench.radios:
                        radios[name] = radio = keep_open(devices.radio(name), stack)
                        yield _radio_summary(radio)
                        yield from _own_checks(drivers.get(name), radio, config)
                        continue
                    # Opening a rig checks its port, its firmware and that it covers the region.
                    with closing(devices.rig(name)) as rig:
                        yield Finding("ok", name, f"{_identity(rig.describe())}.")
                        yield from _own_checks(drivers.get(name), rig, config)
                except DeviceError as error:
                    yield fault_of(error)
            calibration = yield from _calibration(bench, radios)
            yield from examine_levels(Setup(bench, seed, tbs, calibration), radios)
    except DeviceError as error:
        yield fault_of(error)


def _libraries(drivers: Mapping[str, Driver[Any]]) -> Generator[Finding, None, dict[str, str]]:
    """Returns the library that each device lacks."""
    lacking: dict[str, str] = {}
    for check in dict.fromkeys(d.libraries for d in drivers.values() if d.libraries):
        try:
            yield from check()
        except DeviceError as error:
            yield fault_of(error)
            lacking |= {name: error.device for name, d in drivers.items() if d.libraries is check}
    return lacking


def _own_checks(driver: Driver[Any] | None, device: object, config: object) -> Iterator[Finding]:
    if driver and driver.checks:
        yield from driver.checks(getattr(device, "__wrapped__", device), config)


def _radio_summary(radio: Radio) -> Finding:
    tuning = radio.tuning
    return Finding(
        "ok",
        radio.name,
        f"{_identity(radio.describe())}. {tuning.rx_channels} receive and {tuning.tx_channels} "
        f"transmit channel(s) in use, at {tuning.carrier_hz / 1e6:g} MHz and "
        f"{tuning.sample_rate_hz / 1e6:g} MS/s.",
    )


def _identity(facts: Mapping[str, str]) -> str:
    keys = ("firmware", "serial", "serial_number", "port")
    known = (f"{key.replace('_', ' ')} {facts[key]}" for key in keys if key in facts)
    return ", ".join([facts.get("model", "It answers"), *known])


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
