"""The `[radios.*]` and `[rigs.*]` tables of a bench file."""

from typing import Literal, Self

from pydantic import Field, model_validator

from hil.files.documents import Model
from hil.files.quantities import Number


class RadioConfig(Model):
    driver: Literal["pluto", "simulated"] = Field(description="A Pluto or FMCOMMS5, or a stand-in.")
    uri: str | None = Field(None, description="The libiio address. There is no default.")
    rx_gain_db: Number | None = Field(None, description="Left out, the gain is set for you.")
    rx_full_scale_dbm: Number = Field(
        2.0, ge=-100, le=100, description="The input that fills the converter at 0 dB gain."
    )
    tx_full_scale_dbm: Number = Field(
        0.0, ge=-100, le=100, description="The output for a full-scale waveform at 0 dB gain."
    )
    timeout_s: Number = Field(5.0, gt=0, le=600, description="How long a silent radio is given.")

    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if self.driver == "pluto" and not (self.uri or "").strip():
            raise ValueError("A real radio needs its `uri`. Add the address that it answers on.")
        return self


class RigConfig(Model):
    driver: Literal["grbl", "switch", "simulated"] = Field(
        description="GRBL, grblHAL or FluidNC; a pixel switch; or a stand-in for either."
    )
    port: str | None = Field(None, description="The serial port. There is no default.")
    baud: int = Field(115_200, gt=0, description="The serial speed.")
    speed_mm_s: Number = Field(50.0, gt=0, description="A stage's speed of travel.")
    backlash_mm: Number = Field(
        0.0, ge=0, le=20, description="Every stop is approached from below over this distance."
    )
    settle_s: Number = Field(0.0, ge=0, le=600, description="The wait after a move.")
    homing: bool = Field(
        True, description="False for a stage without switches, parked by hand at machine zero."
    )

    @model_validator(mode="after")
    def _has_a_port(self) -> Self:
        if self.driver != "simulated" and not (self.port or "").strip():
            raise ValueError("A real rig needs its `port`. Add the serial port that it is on.")
        return self
