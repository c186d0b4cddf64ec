"""Which emulated radio stands in for each of a bench's."""

from functools import partial
from typing import Any

from drivers.radios.pluto.limits import MAX_CHANNELS, RATE_RANGE_HZ
from drivers.radios.soapy import stand_in
from drivers.radios.soapy.makes import parse_arguments
from drivers.registry import radio_drivers
from hil.bench.model import Bench
from hil.bench.wiring import tx_roles
from hil.errors import InputError
from hil.files.spelling import suggestion
from hil.procedures.calibrate import EMULATED_SPLITTER
from sim_backend.air import Air
from sim_backend.iiod.models import MODELS, ModelName
from sim_backend.iiod.server import IiodEmulator
from sim_backend.iiod.sysfs import Device, flag, stored
from sim_backend.soapy.models import MODELS as SOAPY_MODELS
from sim_backend.soapy.server import SoapyEmulator
from sim_backend.world import World

RADIOS = ("pluto", *SOAPY_MODELS)
RadioEmulator = IiodEmulator | SoapyEmulator


def radio_table(bench: Bench, name: str, radio: str | None) -> dict[str, Any]:
    """With a placeholder for its address. It keeps its make unless `radio` names another."""
    if radio and radio not in RADIOS:
        raise InputError("--radio", f"There is no emulated {radio!r}.", suggestion(radio, RADIOS))
    if radio == "rtlsdr" and name != bench.receiver.radio:
        radio = "hackrf"  # it cannot transmit
    config, own = bench.radios[name], _make(bench, name)
    make = radio or own
    driver, uri = "pluto", name
    if make != "pluto":
        kind = ",type=x300" * (make == "x310")
        number = list(bench.radios).index(name)
        driver, uri = "soapy", f"driver={SOAPY_MODELS[make].driver},serial={number}{kind}"
    else:
        _pluto_model(bench, name)
    keys = set(radio_drivers()[driver].config.model_fields)
    keys -= set() if make == own else {"rx_ports", "tx_ports"}
    table = config.model_dump(mode="json", include=keys, exclude_unset=True, exclude_none=True)
    return table | {"driver": driver, "uri": uri}


def radio_emulator(bench: Bench, name: str, world: World, air: Air) -> RadioEmulator:
    """The receiver's comes with a splitter, for `fluidhil calibrate` to plug in."""
    receives = name == bench.receiver.radio
    if (make := _make(bench, name)) != "pluto":
        stand_in.module()  # now, so that a missing compiler is reported here
        plug = partial(setattr, world, "splitter") if receives else None
        return SoapyEmulator(air, model=make, splitter=plug)
    splitter = Device(EMULATED_SPLITTER, [], {"connected": stored(world, "splitter", flag, "{:d}")})
    return IiodEmulator(air, model=_pluto_model(bench, name), extras=[splitter] * receives)


def cannot(bench: Bench, why: str) -> InputError:
    return InputError(
        bench.name or "bench",
        f"It cannot be emulated: {why}.",
        "Simulate it with `fluidhil run`, or emulate `stepper` or `pixel`.",
    )


def _make(bench: Bench, name: str) -> str:
    config = bench.radios[name]
    if config.driver != "soapy":
        return "pluto"
    arguments = parse_arguments(config.uri or "")
    if arguments["driver"] == "uhd":
        usual = "x300" if "addr" in arguments else "b200"
        return "b210" if arguments.get("type", usual) == "b200" else "x310"
    return arguments["driver"] if arguments["driver"] in SOAPY_MODELS else "b210"


def _pluto_model(bench: Bench, name: str) -> ModelName:
    """The smallest board that will do."""
    signal = bench.signal
    receivers = len(bench.receiver.each_antenna) if name == bench.receiver.radio else 0
    channels = max(receivers, len(tx_roles(bench, name)))
    if channels > MAX_CHANNELS:
        raise cannot(
            bench,
            f"radio {name!r} needs {channels} channels, and the largest supported radio, an "
            f"FMCOMMS5, has {MAX_CHANNELS}",
        )
    for model_name, model in MODELS.items():
        low_hz, high_hz = model.rx_lo_range_hz
        most_hz = min(model.max_rate_hz, model.max_tx_bandwidth_hz)
        if (
            channels <= model.channels
            and low_hz <= signal.carrier_hz <= high_hz
            and RATE_RANGE_HZ[0] <= signal.sample_rate_hz <= most_hz
        ):
            return model_name
    raise cannot(
        bench,
        f"no supported radio works at {signal.carrier_hz / 1e6:g} MHz and "
        f"{signal.sample_rate_hz / 1e6:g} MS/s",
    )
