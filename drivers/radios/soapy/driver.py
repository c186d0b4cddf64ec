"""`driver = "soapy"`: a USRP, LimeSDR, bladeRF, HackRF or RTL-SDR."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from drivers.config import AddressedRadioConfig
from drivers.findings import Finding
from drivers.protocols import Radio, Tuning
from drivers.radios.soapy.makes import MAKES, Make, as_text, make_of, parse_arguments
from drivers.registry import register_radio

PORTS = "as SoapySDR names them: one for all channels, or one each. Left out, the usual ones."


class SoapyConfig(AddressedRadioConfig):
    """A radio that SoapySDR drives. Its `uri` holds its device arguments.

    Left out, `tx_full_scale_dbm` is the most that its make gives.
    """

    rx_ports: tuple[str, ...] = Field((), description=f"The receive sockets, {PORTS}")
    tx_ports: tuple[str, ...] = Field((), description=f"The transmit sockets, {PORTS}")

    @field_validator("uri")
    @classmethod
    def _names_one_radio(cls, uri: str | None) -> str:
        return as_text(parse_arguments(uri or ""))

    @field_validator("rx_ports", "tx_ports", mode="before")
    @classmethod
    def _one_needs_no_list(cls, ports: Any) -> Any:
        return [ports] if isinstance(ports, str) else ports

    @model_validator(mode="after")
    def _has_its_makes_output(self) -> Self:
        if "tx_full_scale_dbm" not in self.model_fields_set:
            object.__setattr__(self, "tx_full_scale_dbm", float(self._make.tx_full_scale_dbm))
        return self

    @property
    def least_tx_gain_db(self) -> float:  # type: ignore[override]
        return -self._make.tx_span_db

    @property
    def _make(self) -> Make:
        return make_of(parse_arguments(self.uri or "")["driver"])


def open_soapy(name: str, config: SoapyConfig, tuning: Tuning) -> Radio:
    from drivers.radios.soapy.radio import SoapyRadio

    ports = config.rx_ports, config.tx_ports
    return SoapyRadio(name, config.uri or "", tuning, ports=ports, timeout_s=config.timeout_s)


def libraries() -> Iterator[Finding]:
    from drivers.radios.soapy.library import version

    yield Finding("ok", "SoapySDR", f"Loaded version {version()}.")


def checks(radio: Radio, config: SoapyConfig) -> Iterator[Finding]:
    facts = radio.describe()
    ports = [f"{way} on {facts[way]}" for way in ("receives", "transmits") if facts.get(way)]
    if ports:
        yield Finding("ok", radio.name, f"It {' and '.join(ports)}.")
    if facts["driver"] not in MAKES:
        yield Finding(
            "warning",
            radio.name,
            f"fluidhil does not know the quirks of SoapySDR's driver {facts['driver']!r}.",
            "Run `fluidhil conform`, and measure its `tx_full_scale_dbm` before it transmits.",
        )


register_radio("soapy", open_soapy, config=SoapyConfig, checks=checks, libraries=libraries)
