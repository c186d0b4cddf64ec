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
        now = self.session.devices.world.now()
        return float(
            self._sinr_db(now.transfer("transmitter")[:, 0], now.transfer("interferer")[:, 0])
        )

    def best_position_db(self):
        """Brute force over the last antenna's region, at a fortieth of a wavelength."""
        bench, now = self.session.bench, self.session.devices.world.now()
        *fixed, moving = bench.array("receiver").regions
        grid_m = moving.grid(bench.wavelength_m / 40)
        points_m = np.vstack([region.position_m for region in fixed] + [grid_m])
        fields = []
        for role in ("transmitter", "interferer"):
            field = now.scene.transfer(role, np.zeros((1, 2)), points_m, now.situation)[:, 0]
            fields.append(
                np.c_[np.tile(field[: len(fixed)], (len(grid_m), 1)), field[len(fixed) :]]
            )
        return float(self._sinr_db(*fields).max())

    def best_state_db(self):
        bench = self.session.bench
        sinrs_db = []
        for state in range(len(bench.receiver.antennas[-1].states)):
            select_states(self.session.devices.world, bench, "switch", [state])
            sinrs_db.append(self.true_sinr_db())
        return max(sinrs_db)

    def _sinr_db(self, wanted, interference):
        """sᴴR⁻¹s for one interferer, by the Sherman-Morrison formula. The last axis is antennas."""
        bench = self.session.bench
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
        return 10 * np.log10(np.sum(np.abs(s) ** 2, axis=-1) - lost)


def trial(bench="stepper", overrides=None, *, seed=0, cycles=1):
    events = []
    bench = load_bench(bench, overrides) if isinstance(bench, str) else bench
    with Session(bench, seed=seed, subscribers=[events.append]) as session:
        session.run(cycles)
    return Trial(session, events)
