"""Measuring the gain and phase between receive channels, with the pilot split equally to them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from drivers.errors import DeviceError
from drivers.radios.pluto.library import connect
from drivers.radios.soapy.stand_in import plug_splitter
from drivers.signal.level import is_clipped
from hil.bench.calibration import Calibration, save_calibration
from hil.bench.load import override
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError, RunError
from hil.loop.instrument import Instrument
from hil.station.session import Session
from solver.arrays import Complexes

CAPTURES = 8
QUIET_PILOT_DBM = -150.0
POWER_CUTS_DB = (0, 10, 20, 30, 40, 50, 60)  # tried in turn while the splitter's level clips
MOST_IMBALANCE_DB = 10.0
MOST_SCATTER = 0.03  # of the mean gain, as its standard error: 1.7° or 0.26 dB
MOST_STRAY_RISE = 4.0  # in the power that reaches the channels unequally, when the interferer is on
LEAST_STRAY_SHARE = 0.01  # of all the power; less may be the receiver's own distortion
EMULATED_SPLITTER = "emulated-splitter"  # a device that only the emulated receiver lists


def uncalibrated(bench: Bench) -> Bench:
    """The bench to connect to for calibrating, when its own file may be missing or stale."""
    return override(bench, {"receiver.calibration": None})


def require_calibratable(bench: Bench) -> None:
    if len(bench.receiver.each_antenna) < 2:
        raise InputError(
            "receiver.antennas",
            "There is one receive channel, so there is nothing to compare it with.",
            "Run the loop without a calibration.",
        )
    if not bench.may_transmit:
        raise InputError(
            "enclosure",
            'Calibrating needs the pilot, and the transmitters stay off while this is "open".',
            'Cable the transmitter to the splitter, then set it to "cabled".',
        )


def calibrate(
    session: Session, path: str | Path, ask_for_splitter: Callable[[], None] | None = None
) -> Calibration:
    """Measure and store a calibration, which takes effect at the next connection. Nothing moves.

    Runs keep its receive gain, so that must suit the antennas. It is the bench's `rx_gain_db`, or
    is found before `ask_for_splitter` is called. Simulators and emulators plug in their own.
    """
    bench = session.bench
    require_calibratable(bench)
    gain_db = bench.radios[bench.receiver.radio].rx_gain_db
    if gain_db is None and not (ask_for_splitter or has_no_real_radio(bench)):
        raise InputError(
            f"radios.{bench.receiver.radio}.rx_gain_db",
            "A calibration holds for one gain, and the antennas' level cannot be seen through "
            "the splitter.",
            "Set the gain that `fluidhil doctor` finds with the antennas connected.",
        )
    with session.working() as instrument:
        if gain_db is None:
            power_dbm = session.settings.power_dbm
            instrument.transmitters.send(session.setup.plain_beams(power_dbm), power_dbm)
            gain_db = instrument.capture()[1]
            instrument.transmitters.silence()
        with _splitter(session, ask_for_splitter):
            try:
                gain_db = instrument.radio.set_rx_gain(gain_db)
                gains = _mean_gains(_channels(session, instrument, gain_db), instrument.radio.name)
                _require_antennas_off(session, instrument, gains)
            finally:
                instrument.begin(None)  # it must not trust the gain that it last set
        described = session.devices_described[bench.receiver.radio]
    calibration = Calibration(
        format="fluidhil-calibration/1",
        measured_at=datetime.now(UTC).isoformat(timespec="seconds"),
        radio_serial=described.get("serial", ""),
        tuning_mark=described.get("tuning_mark", ""),
        carrier_hz=bench.signal.carrier_hz,
        sample_rate_hz=bench.signal.sample_rate_hz,
        rx_gain_db=gain_db,
        gains=tuple((gain.real, gain.imag) for gain in gains.tolist()),
    )
    save_calibration(calibration, path)
    return calibration


def _channels(session: Session, instrument: Instrument, gain_db: float) -> Complexes:
    """(captures, receive channels): the first transmit channel as each one hears it."""
    setup, radio = replace(session.setup, calibration=None), instrument.radio
    for cut_db in POWER_CUTS_DB:
        power_dbm = session.settings.power_dbm - cut_db
        instrument.transmitters.send(None, power_dbm, interferer=False)
        captures = [radio.capture(setup.bench.signal.samples) for _ in range(CAPTURES)]
        if not any(map(is_clipped, captures)):
            break
    else:
        cause = "The captures clip even with the pilot turned down."
        raise RunError(radio.name, cause, "Add an attenuator before the splitter.")
    readings = [setup.read(iq, None, power_dbm, gain_db) for iq in captures]
    if not all(readings):
        raise RunError(
            radio.name,
            "No pilot was found.",
            "Check that the first transmit channel feeds the splitter, or attenuate it less.",
        )
    return np.array([reading.channel[:, 0] for reading in readings if reading])


def _mean_gains(channels: Complexes, radio: str) -> Complexes:
    """Against the first channel, which cancels the phase that each capture has of its own."""
    levels_db = 10 * np.log10(np.mean(np.abs(channels) ** 2, axis=0) + np.finfo(float).tiny)
    if np.ptp(levels_db) > MOST_IMBALANCE_DB:
        raise RunError(
            radio,
            f"Channel {levels_db.argmin()} hears the pilot {np.ptp(levels_db):.0f} dB below "
            f"channel {levels_db.argmax()}, which no splitter explains.",
            "Check that every receive channel is on the splitter, and check its cable.",
        )
    ratios = channels / channels[:, :1]
    gains = ratios.mean(axis=0)
    scatter = float(np.max(ratios.std(axis=0, ddof=1) / np.abs(gains)) / np.sqrt(len(ratios)))
    if not scatter <= MOST_SCATTER:
        raise RunError(
            radio,
            f"The captures disagree, so the result would be uncertain by {scatter:.0%}.",
            "Tighten the connectors and keep the cables still, or use a smaller attenuator.",
        )
    return np.r_[1, gains[1:]]


def _require_antennas_off(session: Session, instrument: Instrument, gains: Complexes) -> None:
    """Through antennas the pilot also gives steady gains, but the interferer gives others."""
    if session.bench.interferer is None:
        return
    strays, unit = [], gains / np.linalg.norm(gains)
    for interferer in (False, True):
        instrument.transmitters.send(None, QUIET_PILOT_DBM, interferer=interferer)
        iq = instrument.radio.capture(session.bench.signal.samples)
        strays.append(np.var(iq - np.outer(unit, unit.conj() @ iq), axis=1).sum())
    limit = max(MOST_STRAY_RISE * strays[0], LEAST_STRAY_SHARE * np.var(iq, axis=1).sum())
    if strays[1] > limit and not is_clipped(iq):
        raise RunError(
            instrument.radio.name,
            "It hears the interferer from another direction than the pilot, as through antennas.",
            "Put the splitter in their place, on every receive channel.",
        )


@contextmanager
def _splitter(session: Session, ask: Callable[[], None] | None) -> Iterator[None]:
    if not (session.devices.world or session.bench.emulated):
        if ask:
            ask()
        yield
        return
    _plug_stand_in(session, True)
    try:
        yield
    except BaseException:
        with suppress(DeviceError):  # the first error is the one to tell
            _plug_stand_in(session, False)
        raise
    _plug_stand_in(session, False)


def _plug_stand_in(session: Session, connected: bool) -> None:
    if session.devices.world:
        session.devices.world.splitter = connected
        return
    name = session.bench.receiver.radio
    radio = session.bench.radios[name]
    try:
        if radio.driver == "soapy":
            plug_splitter(radio.uri or "", connected, radio.timeout_s)
            return
        context = connect(radio.uri or "", radio.timeout_s)
        if (splitter := context.find_device(EMULATED_SPLITTER)) is None:
            raise InputError("emulated", f"Radio {name!r} is not an emulator.", "Remove this key.")
        splitter.attrs["connected"].value = str(int(connected))
    except OSError as error:
        cause = f"The emulator does not answer ({error.strerror})."
        raise DeviceError(name, cause, "Start `fluidhil emulate` again.") from None
