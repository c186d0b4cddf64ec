"""The keys that every radio and every rig has in a bench file. A driver's subclass adds its own."""

import math
from typing import ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator


class DeviceConfig(BaseModel):
    """A validator refuses a value with `ValueError("The cause. The remedy.")`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    driver: str = Field(description='The name of its driver, or "simulated" for a stand-in.')


class RadioConfig(DeviceConfig):
    """The table `[radios.NAME]`."""

    most_channels: ClassVar[float] = math.inf
    least_tx_gain_db: ClassVar[float] = -math.inf

    uri: str | None = Field(None, description="The radio's address. There is no default.")
    rx_gain_db: float | None = Field(None, description="Left out, the gain is set for you.")
    rx_full_scale_dbm: float = Field(
        2.0, ge=-100, le=100, description="The input that fills the converter at 0 dB gain."
    )
    tx_full_scale_dbm: float = Field(
        0.0, ge=-100, le=100, description="The output for a full-scale waveform at 0 dB gain."
    )
    timeout_s: float = Field(5.0, gt=0, le=600, description="How long a silent radio is given.")


class AddressedRadioConfig(RadioConfig):
    @model_validator(mode="after")
    def _has_an_address(self) -> Self:
        if not (self.uri or "").strip():
            raise ValueError("A real radio needs its `uri`. Add the address that it answers on.")
        return self


class RigConfig(DeviceConfig):
    """The table `[rigs.NAME]`."""

    switches: ClassVar[bool] = False  # between the states of pixel antennas, where others move
    needs_axes: ClassVar[bool] = False  # whether each antenna must give `axes` and `machine_mm`

    port: str | None = Field(None, description="The serial port. There is no default.")
    baud: int = Field(115_200, gt=0, description="The serial speed.")
    speed_mm_s: float = Field(50.0, gt=0, description="A stage's speed of travel.")
    backlash_mm: float = Field(
        0.0, ge=0, le=20, description="Every stop is approached from below over this distance."
    )
    settle_s: float = Field(0.0, ge=0, le=600, description="The wait after a move.")
    homing: bool = Field(
        True, description="False for a stage without switches, parked by hand at machine zero."
    )


class SerialRigConfig(RigConfig):
    @model_validator(mode="after")
    def _has_a_port(self) -> Self:
        if not (self.port or "").strip():
            raise ValueError("A real rig needs its `port`. Add the serial port that it is on.")
        return self
