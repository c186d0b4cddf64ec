"""What the receiver hears where the antennas stand: the pilot alone, then with the interferer."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.protocols import Radio, Samples
from drivers.signal.level import LOWEST_RMS_DBFS, TARGET_RMS_DBFS, is_clipped, rms_dbfs
from drivers.signal.reading import Reading
from hil.loop.control import Control
from hil.loop.instrument import Instrument
from hil.loop.setup import Setup
from hil.procedures.findings import Finding
from solver.arrays import Floats
from solver.links import watts

HEARD_ABOVE_ERROR = 10.0  # a channel estimate's power, over that of its own error
LEAST_COHERENCE = 0.3  # between two channels that hear the same interferer
LEAST_SNR_DB = 0.0
MOST_SPREAD_DB = 25.0  # between channels; a fade is seldom deeper
LEAST_RISE_DB = 1.0  # in the noise, when the interferer comes on
MOST_OF_OFFSET = 0.8  # the rest of the search range is for warming up
USEFUL_RISE_DB = (10.0, 35.0)  # the lab guide gives the same
INTERFERER_LOOKS = 12  # it may come in bursts
PEAK_ROOM_DB = 17.5  # from the mean input to the level that damages the radio
USUAL_DAMAGE_DBM = 2.5
UNHEARD = "The receiver does not hear it."
IN_A_FADE = "If the antenna stands in a fade, moving it a little will do."
CHECK_CABLE = "Check its antenna, cable and connectors."


@dataclass(frozen=True, eq=False)
class Heard:
    iq: Samples
    gain_db: float
    reading: Reading | None


def examine_levels(setup: Setup, radios: Mapping[str, Radio]) -> Iterator[Finding]:
    bench = setup.bench
    if bench.receiver.radio not in radios:
        yield Finding("skipped", "signal", "The receiver is not available.")
        return
    instrument = Instrument(setup, radios, {}, Control(), lambda _: None)
    if not bench.may_transmit:
        yield from _level(setup, instrument, Heard(*instrument.capture(), None))
        yield Finding(
            "warning",
            "enclosure",
            'It is "open", so nothing transmits, and the loop will find no pilot.',
            'Once the set-up is cabled or shielded, set it to "cabled" or "shielded".',
        )
        return
    alone = heard = _listen(setup, instrument, interferer=False)
    if bench.interferer and bench.interferer.radio in radios:
        for _ in range(INTERFERER_LOOKS):
            heard = _listen(setup, instrument, interferer=True)
            if _interferer(alone, heard).detail != UNHEARD:
                break
    instrument.transmitters.silence()
    yield from _level(setup, instrument, heard)
    if bench.transmitter.radio not in radios:
        yield Finding("skipped", "pilot", "The transmitter is not available.")
    else:
        yield from _pilot(setup, alone.reading, heard.reading)
    if heard is not alone:
        yield _interferer(alone, heard)


def _listen(setup: Setup, instrument: Instrument, *, interferer: bool) -> Heard:
    power_dbm = setup.bench.transmitter.power_dbm
    instrument.transmitters.send(None, power_dbm, interferer=interferer)
    instrument.begin(None)  # so that the gain is found afresh
    iq, gain_db = instrument.capture()
    return Heard(iq, gain_db, setup.read(iq, None, power_dbm, gain_db))


def _level(setup: Setup, instrument: Instrument, heard: Heard) -> Iterator[Finding]:
    name, level_dbfs = instrument.radio.name, rms_dbfs(heard.iq)
    low_db, high_db = instrument.radio.rx_gain_range_db
    input_dbm = level_dbfs + setup.bench.radios[name].rx_full_scale_dbm - heard.gain_db
    best_db = float(np.clip(round(heard.gain_db + TARGET_RMS_DBFS - level_dbfs), low_db, high_db))
    regain = f"Set `radios.{name}.rx_gain_db` to {best_db:g}"
    regain += ", and calibrate again." if setup.calibration else ", or remove it."
    weaken = "Add an attenuator, or lower the transmitters' power."
    at_gain = f"at a gain of {heard.gain_db:g} dB"
    detail = f"{level_dbfs:.0f} dBFS {at_gain}, or about {input_dbm:.0f} dBm at the socket."
    damage_dbm = float(instrument.radio.describe().get("damage_dbm", USUAL_DAMAGE_DBM))
    if is_clipped(heard.iq):
        remedy = regain if heard.gain_db > low_db else weaken
        yield Finding("fault", "level", f"The receiver clips {at_gain}.", remedy)
    elif input_dbm > damage_dbm - PEAK_ROOM_DB:
        detail += f" Its peaks may damage the radio, which takes {damage_dbm:+g} dBm at most."
        yield Finding("warning", "level", detail, weaken)
    elif level_dbfs < LOWEST_RMS_DBFS and best_db > heard.gain_db:
        yield Finding("warning", "level", f"{detail} The converter's rounding shows.", regain)
    else:
        yield Finding("ok", "level", detail)


def _pilot(setup: Setup, reading: Reading | None, jammed: Reading | None) -> Iterator[Finding]:
    bench = setup.bench
    if reading is None:
        yield Finding(
            "fault",
            "pilot",
            f"Radio {bench.receiver.radio!r} does not hear {bench.transmitter.radio!r}.",
            "Check the antennas and cables, or raise `transmitter.power_dbm` or "
            "`signal.max_offset_ppm`.",
        )
        return
    yield from _receive_channels(reading, jammed or reading, bench.transmitter.power_dbm)
    yield from _transmit_channels(reading)
    ppm = abs(reading.frequency_offset_hz) / bench.signal.carrier_hz * 1e6
    detail = f"The transmitter's and the receiver's differ by {ppm:.1f} ppm."
    if ppm > MOST_OF_OFFSET * bench.signal.max_offset_ppm:
        remedy = "Raise `signal.max_offset_ppm`, or warming up may lose the pilot."
        yield Finding("warning", "clocks", detail, remedy)
    else:
        yield Finding("ok", "clocks", detail)


def _receive_channels(reading: Reading, jammed: Reading, power_dbm: float) -> Iterator[Finding]:
    over_noise = np.abs(reading.channel) ** 2 / _noise_w(reading)[:, None]
    hears_pilot = over_noise.max(axis=1) * reading.pilot_energy_w > HEARD_ABOVE_ERROR
    # An antenna in a null of the pilot still shares the interferer with the others.
    coherence = np.abs(jammed.covariance_w) / np.sqrt(np.outer(_noise_w(jammed), _noise_w(jammed)))
    hears_others = (coherence > LEAST_COHERENCE).sum(axis=1) > 1
    snrs_db = 10 * np.log10(np.maximum(over_noise.mean(axis=1) * watts(power_dbm), 1e-30))
    for number, snr_db in enumerate(snrs_db):
        subject, detail = f"receive channel {number}", f"The pilot's SNR is {snr_db:.1f} dB."
        if not (hears_pilot[number] or hears_others[number]):
            yield Finding("fault", subject, "It hears no pilot.", CHECK_CABLE)
        elif not hears_pilot[number]:
            detail = "It hears interference but not the pilot, as in a deep fade."
            yield Finding("warning", subject, detail, "Move the antenna a little, and look again.")
        elif snr_db < snrs_db.max() - MOST_SPREAD_DB:
            detail += " That is far below the best channel's: a deep fade, or a loose cable."
            yield Finding("warning", subject, detail, CHECK_CABLE)
        elif snrs_db.max() < LEAST_SNR_DB:
            yield Finding("warning", subject, detail, f"Raise `transmitter.power_dbm`. {IN_A_FADE}")
        else:
            yield Finding("ok", subject, detail)


def _transmit_channels(reading: Reading) -> Iterator[Finding]:
    whitened = reading.channel.conj() * np.linalg.solve(reading.covariance_w, reading.channel)
    for number, over_error in enumerate(whitened.real.mean(axis=0) * reading.pilot_energy_w):
        if over_error < HEARD_ABOVE_ERROR:
            subject = f"transmit channel {number}"
            yield Finding("fault", subject, "Its pilot is not heard.", CHECK_CABLE)


def _interferer(alone: Heard, both: Heard) -> Finding:
    if alone.reading is None:
        return Finding("skipped", "interferer", "It is measured beside the pilot.")
    if both.reading is None:
        remedy = f"Lower `interferer.power_dbm`, or raise `transmitter.power_dbm`. {IN_A_FADE}"
        return Finding("fault", "interferer", "It drowns the pilot.", remedy)
    rise_db = float(10 * np.log10(np.max(_noise_w(both.reading) / _noise_w(alone.reading))))
    if rise_db < LEAST_RISE_DB:
        remedy = "Check its antenna and cable, or raise `interferer.power_dbm`."
        return Finding("fault", "interferer", UNHEARD, remedy)
    low_db, high_db = USEFUL_RISE_DB
    detail = f"It raises the noise by {rise_db:.1f} dB. Aim for {low_db:g} to {high_db:g} dB."
    if rise_db < low_db:
        remedy = "Raise `interferer.power_dbm`, or there is little to suppress."
        return Finding("warning", "interferer", detail, remedy)
    if rise_db > high_db:
        remedy = "Lower `interferer.power_dbm`, or the radios' own errors will limit a null."
        return Finding("warning", "interferer", detail, remedy)
    return Finding("ok", "interferer", detail)


def _noise_w(reading: Reading) -> Floats:
    return np.diag(reading.covariance_w).real
