"""A whole bench file. `hil.bench.checks` holds the rules that span its tables."""

from typing import Literal

from pydantic import Field

from drivers.registry import SIMULATED
from hil.bench.antennas import EndConfig, ReceiverConfig, TransmitterConfig
from hil.bench.devices import RadioTable, RigTable
from hil.bench.simulation import SimulationConfig
from hil.files.documents import Model
from hil.files.quantities import SPEED_OF_LIGHT_M_S, Hertz, Number
from solver.problem import Array

# Straight moves to the best assignment keep 1/√2 of the spacing; the rest is room for backlash.
DEFAULT_CLEARANCE_OF_SPACING = 0.6

End = Literal["receiver", "transmitter"]
ENDS: tuple[End, End] = ("receiver", "transmitter")


class SignalConfig(Model):
    carrier_hz: Hertz = Field(ge=1e6, le=1e12, description="The carrier frequency.")
    sample_rate_hz: Hertz = Field(2.5e6, ge=1e3, le=1e10, description="The same on every radio.")
    samples: int = Field(16_384, ge=256, le=2**23, description="A capture's length on a channel.")
    max_offset_ppm: Number = Field(
        60.0, ge=0, le=500, description="How far two radios' clocks may differ."
    )
    synchronised: bool = Field(
        False, description="Ideal radios that share time and phase. Plutos never do."
    )

    @property
    def max_offset_hz(self) -> float:
        return self.max_offset_ppm * 1e-6 * self.carrier_hz


class InterfererConfig(Model):
    radio: str = Field(description="On the transmitter's radio, it takes the next channel.")
    power_dbm: Number = Field(ge=-150, le=80, description="Its mean power.")
    waveform: Literal["noise", "tone"] = Field(
        "noise", description="Noise fills the signal's band."
    )


class TbsConfig(Model):
    radio: str = Field(description="The simulated radio of the paper's terrestrial base station.")


class LoopConfig(Model):
    method: str = Field("multistart", description="The solver.")
    uncertainty_deg: Number = Field(
        0.0, ge=0, le=90, description="The least error in the interferer's angles to guard against."
    )
    max_layouts: int = Field(
        40, ge=1, le=10_000, description="The most captures in a cycle, checks included."
    )
    sounding: Literal["auto", "moving", "stops"] = Field(
        "auto",
        description='Whether the loop and scans capture while the stage travels. "auto" does, '
        'unless a check at rest disagrees. "moving" carries on even then. "stops" never does.',
    )
    tracking: bool = Field(True, description="False sounds afresh in every cycle.")
    travel_price_per_m: Number = Field(
        0.1, ge=0, description="The bit/s/Hz that a metre of travel has to gain."
    )


class RecordConfig(Model):
    max_iq_mb: Number | None = Field(
        None, ge=0, description="Raw IQ beyond this much is not kept. No limit if left out."
    )


class Bench(Model):
    """A validated bench file. Get one from `load_bench`."""

    format: Literal["fluidhil-bench/1"] = Field(description='Always "fluidhil-bench/1".')
    name: str = Field("", description="Shown in the app and in reports.")
    notes: str = Field("", description="Kept with every run.")
    enclosure: Literal["open", "cabled", "shielded"] = Field(
        "open", description="Real transmitters stay off unless this is cabled or shielded."
    )
    emulated: bool = Field(False, description="Set by `fluidhil emulate`, to label its runs.")
    signal: SignalConfig
    radios: dict[str, RadioTable]
    rigs: dict[str, RigTable] = Field(default_factory=dict)
    receiver: ReceiverConfig
    transmitter: TransmitterConfig
    interferer: InterfererConfig | None = None
    tbs: TbsConfig | None = None
    loop: LoopConfig = LoopConfig()
    record: RecordConfig = RecordConfig()
    simulation: SimulationConfig = SimulationConfig()

    @property
    def simulated(self) -> bool:
        """Whether the radios are stand-ins, and so every figure simulated. Rigs may be real."""
        return all(radio.driver == SIMULATED for radio in self.radios.values())

    @property
    def in_process(self) -> bool:
        """Whether the rigs are stand-ins too, so that no device is opened."""
        return self.simulated and all(rig.driver == SIMULATED for rig in self.rigs.values())

    @property
    def may_transmit(self) -> bool:
        return self.simulated or self.enclosure != "open"

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.signal.carrier_hz

    def end(self, end: End) -> EndConfig:
        return self.receiver if end == "receiver" else self.transmitter

    def array(self, end: End) -> Array:
        config = self.end(end)
        spacing_mm = config.min_spacing_mm
        spacing_m = self.wavelength_m / 2 if spacing_mm is None else spacing_mm / 1000
        return Array(tuple(antenna.region for antenna in config.each_antenna), spacing_m)

    def clearance_m(self, end: End) -> float:
        given_mm = self.end(end).clearance_mm
        if given_mm is None:
            return DEFAULT_CLEARANCE_OF_SPACING * self.array(end).min_spacing_m
        return given_mm / 1000


def has_no_real_radio(bench: Bench) -> bool:
    """Whether its figures must be labelled simulated: in this process, or behind the emulators."""
    return bench.simulated or bench.emulated
