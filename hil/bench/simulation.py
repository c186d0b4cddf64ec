"""The `[simulation]` table of a bench file. Only the simulator reads it."""

from typing import Literal

from pydantic import Field

from hil.files.documents import Model
from hil.files.quantities import Number


class RoomConfig(Model):
    distance_m: tuple[Number, Number] = Field(
        (2.0, 3.5), description="The least and greatest distance of a source."
    )
    reflection: Number = Field(0.35, ge=0, le=1, description="The walls' mean amplitude factor.")
    scatterers: int = Field(2, ge=0, le=200, description="Pieces of furniture.")
    near_field: bool = Field(True, description="Spherical waves. False makes them plane.")
    noise_figure_db: Number = Field(8.0, ge=0, le=80, description="The receiver's noise figure.")
    diffuse: Number = Field(
        0.0, ge=0, le=1000, description="The power of all other echoes, over the direct wave's."
    )
    delay_spread_s: Number = Field(
        0.0,
        ge=0,
        le=2e-6,
        description="The diffuse part's RMS delay spread. At 0 the whole channel is flat.",
    )
    dipoles: bool = Field(False, description="Antennas are upright half-wave dipoles.")
    coupling: bool = Field(False, description="The antennas of an array couple as dipoles do.")


class ImpairmentsConfig(Model):
    frequency_error_ppm: Number = Field(
        0.0, ge=0, le=100, description="Each radio's clock is off by up to this."
    )
    random_timing: bool = Field(False, description="Captures start at any time and carrier phase.")
    phase_noise_deg: Number = Field(0.0, ge=0, le=30, description="Each oscillator's RMS wander.")
    channel_phase_deg: Number = Field(
        0.0, ge=0, le=180, description="Each receive channel's phase is off by up to this."
    )
    channel_gain_db: Number = Field(0.0, ge=0, le=20, description="Its gain is off by up to this.")
    dc_offset: Number = Field(0.0, ge=0, le=0.5, description="As a fraction of full scale.")
    iq_gain_db: Number = Field(0.0, ge=0, le=3, description="I and Q differ by up to this in gain.")
    iq_phase_deg: Number = Field(0.0, ge=0, le=20, description="They are off square by up to this.")
    adc_bits: int = Field(0, ge=0, le=24, description="Rounding and clipping. 0 has neither.")
    stale_buffers: int = Field(0, ge=0, le=64, description="Old blocks that wait in a radio.")
    step_mm: Number = Field(0.0, ge=0, le=1, description="A stage stops on whole steps.")
    backlash_mm: Number = Field(0.0, ge=0, le=20, description="The play in each axis.")
    travel_time: bool = Field(True, description="Moves take time when somebody watches.")
    cable_phase_deg: Number = Field(
        0.0, ge=0, le=90, description="The RMS phase that a cable adds as its antenna moves."
    )
    read_back_delay_s: Number = Field(
        0.0, ge=0, le=2, description="How old a moving stage's position is when it is read."
    )


class ChangesConfig(Model):
    drift_deg_per_cycle: Number = Field(
        0.0, ge=-180, le=180, description="The interferer circles the receiver."
    )
    jump_every_cycles: int = Field(0, ge=0, description="It turns up somewhere else. 0 is never.")
    toggle_every_cycles: int = Field(0, ge=0, description="It goes off, then on. 0 is never.")
    second_from_cycle: int = Field(0, ge=0, description="A second one joins in. 0 is never.")
    second_power_dbm: Number = Field(-33.0, ge=-150, le=80, description="The second one's power.")
    flight_m: tuple[tuple[Number, Number, Number], ...] = Field(
        (), description="Waypoints of the receiver, from where it starts."
    )
    flight_m_per_cycle: Number = Field(0.01, ge=0, description="Its speed along them.")
    interferer_duty: Number = Field(
        1.0, ge=0, le=1, description="The share of the time that the interferer is on."
    )
    burst_s: Number = Field(
        0.03, ge=1e-6, le=1e6, description="The mean length of its bursts, at a duty below 1."
    )
    coherence_s: Number | None = Field(
        None,
        ge=1e-3,
        description="The time in which echoes lose half their correlation. Never, if left out.",
    )

    @property
    def by_cycle(self) -> bool:
        """Whether anything changes from one cycle to the next, and not with time alone."""
        moves = self.drift_deg_per_cycle or self.jump_every_cycles or self.flight_m
        return bool(moves or self.toggle_every_cycles or self.second_from_cycle)


class SimulationConfig(Model):
    world: Literal["room", "paper"] = Field(
        "room", description="A furnished room, or the paper's far-field scenario."
    )
    seed: int | None = Field(None, ge=0, description="Keeps one world whatever the run's seed.")
    scene: str | None = Field(None, description="A problem file to use as the paper's world.")
    field: str | None = Field(None, description="A field file to use in place of the room.")
    field_powers_dbm: tuple[Number, Number] | None = Field(
        None,
        description="The transmitter's and the interferer's power at which a field file's `snr_db` "
        "and `inr_db` hold. If left out they hold at any power.",
    )
    room: RoomConfig = RoomConfig()
    impairments: ImpairmentsConfig = ImpairmentsConfig()
    changes: ChangesConfig = ChangesConfig()
