"""Links as the paper describes them, by angles and decibels, in the solver's terms."""

from dataclasses import dataclass

from solver.arrays import Complexes, Floats
from solver.channel import arrival_cosines, departure_cosines, steering
from solver.problem import Jammer, Paths


@dataclass(frozen=True, eq=False)
class Link:
    departures_deg: Floats  # (L, 2): elevation, azimuth
    arrivals_deg: Floats | None  # (L, 2); None for a ground user, who has one antenna
    gains: Complexes  # (L,)

    def paths(self) -> Paths:
        departures = departure_cosines(self.departures_deg)
        if self.arrivals_deg is None:
            return Paths(departures, 0 * departures, self.gains)
        return Paths(departures, arrival_cosines(self.arrivals_deg), self.gains)

    def jammer(
        self, positions_m: Floats, wavelength_m: float, power_w: float, uncertainty_deg: float
    ) -> Jammer:
        """A jammer each of whose antennas sends independent noise of `power_w` over this link."""
        if self.arrivals_deg is None:
            raise ValueError("A jammer's link needs angles of arrival.")
        leaving = steering(positions_m, departure_cosines(self.departures_deg), wavelength_m)
        streams = self.gains[:, None] * leaving.T  # (L, jammer antennas)
        return Jammer(self.arrivals_deg, power_w * streams @ streams.conj().T, uncertainty_deg)


def watts(dbm: float) -> float:
    return 10 ** ((dbm - 30) / 10)
