"""The stored gain and phase between receive channels, and the settings that they hold for."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, field_validator

from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import Model, check_format, read_json, validate
from hil.files.quantities import Hertz, Number
from solver.arrays import Complexes

SAME_HZ = 10.0  # a Pluto's synthesisers round by up to 5 Hz


class Calibration(Model):
    format: Literal["fluidhil-calibration/1"]
    measured_at: str  # UTC, ISO 8601
    radio_serial: str  # empty if the radio tells none
    tuning_mark: str = ""  # where each tuning draws a new phase between the channels
    carrier_hz: Hertz
    sample_rate_hz: Hertz
    rx_gain_db: Number
    gains: tuple[tuple[Number, Number], ...] = Field(min_length=2)  # [re, im] against channel 0

    @field_validator("gains")
    @classmethod
    def _no_dead_channel(
        cls, gains: tuple[tuple[float, float], ...]
    ) -> tuple[tuple[float, float], ...]:
        if not all(1e-3 < abs(complex(*gain)) < 1e3 for gain in gains):
            raise ValueError("A channel is over 60 dB from the first. Calibrate again.")
        return gains

    @property
    def channel_gains(self) -> Complexes:
        return np.array([complex(*gain) for gain in self.gains])


def save_calibration(calibration: Calibration, path: str | Path) -> None:
    write_atomically(path, json.dumps(calibration.model_dump(), indent=2) + "\n")


def load_calibration(bench: Bench) -> Calibration | None:
    """The bench's calibration, if it names one. One that no longer fits is refused."""
    path = bench.receiver.calibration
    if not path:
        return None
    if not Path(path).exists():
        raise InputError(
            path,
            "The bench names this calibration, but there is no such file.",
            "Run `fluidhil calibrate` to make it, or remove `receiver.calibration`.",
        )
    data = read_json(path)
    check_format(data, "calibration", path)
    calibration = validate(Calibration, data, path)
    gain_db = bench.radios[bench.receiver.radio].rx_gain_db
    for what, then, now, same in (
        ("a carrier of {} Hz", calibration.carrier_hz, bench.signal.carrier_hz, SAME_HZ),
        (
            "a sample rate of {} Hz",
            calibration.sample_rate_hz,
            bench.signal.sample_rate_hz,
            SAME_HZ,
        ),
        ("a gain of {} dB", calibration.rx_gain_db, gain_db, 0.5),
        ("{} channels", len(calibration.gains), len(bench.receiver.each_antenna), 0),
    ):
        if now is not None and abs(then - now) > same:
            raise _stale(path, what.format(f"{then:.12g}"), what.format(f"{now:.12g}"))
    return calibration


def require_same_radio(
    calibration: Calibration, path: object, described: Mapping[str, str]
) -> None:
    """Refuse one from another radio, or from an earlier tuning of one that then draws a phase."""
    serial = described.get("serial", "")
    if calibration.radio_serial != serial:
        raise _stale(path, f"radio {calibration.radio_serial!r}", f"radio {serial!r}")
    if calibration.tuning_mark != described.get("tuning_mark", ""):
        raise InputError(
            path,
            "The radio has been restarted or tuned since this was measured. That draws a new "
            "phase between its channels, so the angles would be wrong.",
            "Remove `receiver.calibration`: this radio is tuned each time that it is opened."
            if "SoapySDR" in described
            else "Run `fluidhil calibrate` again.",
        )


def _stale(path: object, then: str, now: str) -> InputError:
    return InputError(
        path,
        f"It was measured with {then} but the bench has {now}, so the angles would be wrong.",
        "Run `fluidhil calibrate` again, or go back to that setting.",
    )
