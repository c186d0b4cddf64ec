"""Running the loop, and scoring it against the simulator's truth, which the loop never sees."""

from dataclasses import dataclass

import numpy as np

from hil.bench.load import load_bench
from hil.loop.events import Captured, CycleFinished
from hil.station.session import Session
from hil.station.simulation import select_states
from solver.links import watts

ONE_CHANNEL = {
    "receiver.antennas": [{"rig": "stage", "box_mm": [[-185, -185], [185, 185]]}],
    "interferer.power_dbm": -43,
}


@dataclass
class Trial:
    session: Session
    events: list

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def results(self):
        return [event.result for event in self.of(CycleFinished)]

    @property
    def measurements(self):
        return [event.measurement for event in self.of(Captured)]

    def true_sinr_db(self):
        """In a room, with the antennas where they really are now."""
        return float(self._sinr_db(None))

    def map_db(self, points_per_wavelength=40):
        """Brute force over the last antenna's region."""
        bench = self.session.bench
        *fixed, moving = bench.array("receiver").regions
        grid_m = moving.grid(bench.wavelength_m / points_per_wavelength)
        still_m = [np.broadcast_to(region.position_m, grid_m.shape) for region in fixed]
        return self._sinr_db(np.stack([*still_m, grid_m], axis=1))

    def best_position_db(self):
        return float(self.map_db().max())

    def best_state_db(self):
        bench = self.session.bench
        sinrs_db = []
        for state in range(len(bench.receiver.antennas[-1].states)):
            select_states(self.session.devices.world, bench, "switch", [state])
            sinrs_db.append(self.true_sinr_db())
        return max(sinrs_db)

    def _sinr_db(self, rx_m):
        """sᴴR⁻¹s for one interferer, by the Sherman-Morrison formula, as a rate over the band."""
        bench, now = self.session.bench, self.session.devices.world.now()
        offsets_hz = ((np.arange(12) + 0.5) / 12 - 0.5) * bench.signal.sample_rate_hz / 2
        wanted, interference = (
            now.response(role, offsets_hz, rx_m)[..., 0, :].swapaxes(-1, -2)
            for role in ("transmitter", "interferer")
        )
        frame = self.session.setup.frame(None)
        band = len(frame.carriers)
        noise_w = (
            self.session.devices.world.now().scene.noise_w(bench.signal.sample_rate_hz)
            * band
            / frame.period
        )
        s = wanted * np.sqrt(watts(bench.transmitter.power_dbm) / noise_w)
        j = interference * np.sqrt(
            watts(bench.interferer.power_dbm) * band / (np.ptp(frame.carriers) + 1) / noise_w
        )
        lost = np.abs(np.sum(j.conj() * s, axis=-1)) ** 2 / (1 + np.sum(np.abs(j) ** 2, axis=-1))
        rate = np.log2(1 + np.sum(np.abs(s) ** 2, axis=-1) - lost).mean(axis=-1)
        return 10 * np.log10(2**rate - 1)


def trial(bench="stepper", overrides=None, *, seed=0, cycles=1):
    events = []
    bench = load_bench(bench, overrides) if isinstance(bench, str) else bench
    with Session(bench, seed=seed, subscribers=[events.append]) as session:
        session.run(cycles)
    return Trial(session, events)
