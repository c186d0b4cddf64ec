"""A PlutoSDR or an FMCOMMS5 as a `Radio`. libiio loads only when one is opened."""

from collections.abc import Sequence

from drivers.protocols import Samples, Tuning
from drivers.radios import requests
from drivers.radios.pluto import limits
from drivers.radios.pluto.library import check_library, require_port_support
from drivers.radios.pluto.session import Session


class PlutoRadio:
    """Open and silent once constructed. `timeout_s` bounds each wait for the radio."""

    def __init__(self, name: str, uri: str, tuning: Tuning, *, timeout_s: float = 5.0) -> None:
        limits.check_address(name, uri, timeout_s)
        limits.check_tuning(name, tuning)
        self._name, self._uri = name, uri
        self._versions = check_library()
        require_port_support(name, uri)
        self._session = Session(name, uri, tuning, timeout_s)
        self._session.open()

    @property
    def name(self) -> str:
        return self._name

    @property
    def tuning(self) -> Tuning:
        return self._session.tuning

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._session.rx_gain_range_db

    def describe(self) -> dict[str, str]:
        fixed = {"model": "AD936x", "uri": self._uri, "damage_dbm": f"{limits.DAMAGE_DBM:g}"}
        return fixed | self._session.identity | self._versions

    def set_rx_gain(self, gain_db: float) -> float:
        step_db = round(requests.nearest_rx_gain_db(self._name, gain_db, self.rx_gain_range_db))
        self._session.set_rx_gain(step_db)  # raises unless it reads back as this
        return float(step_db)

    def capture(self, samples: int) -> Samples:
        requests.check_capture(
            self._name, self.tuning, samples, limits.MAX_BUFFER_BYTES, limits.BYTES_PER_SAMPLE
        )
        return self._session.capture(int(samples))

    def transmit(self, waveforms: Samples, gains_db: Sequence[float]) -> None:
        transmission = limits.prepare_transmission(self._name, self.tuning, waveforms, gains_db)
        self._session.transmit(transmission)

    def resume_transmission(self) -> bool:
        """True if the waveform had dropped off the air, as after a reboot, and is now back."""
        return self._session.resume_transmission()

    def silence(self) -> None:
        self._session.silence()

    def close(self) -> None:
        self._session.close()
