"""A cycle's sounding on the move."""

import time
from collections.abc import Callable

import numpy as np

from drivers.motion.mover import axes_of
from hil.loop.events import Progress, Subscriber
from hil.loop.moving import routes
from hil.loop.moving.cruise import Cruise, Request
from hil.loop.moving.traveller import FAINT
from hil.loop.moving.trial import pass_length_m
from hil.loop.search.pair import PairSearch
from hil.loop.values import Layout, Measurement
from solver.arrays import Floats


class Survey:
    """`note` gives a measurement to the search, and `estimate` has it fit them all."""

    def __init__(
        self,
        cruise: Cruise,
        search: PairSearch,
        emit: Subscriber,
        note: Callable[[Measurement], None],
        estimate: Callable[[], None],
    ) -> None:
        self._cruise, self._search, self._emit = cruise, search, emit
        self._note, self._estimate = note, estimate
        bench = search.setup.bench
        self._wavelength_m, self._array = bench.wavelength_m, bench.array("receiver")
        self._places_wl = search.places_m / bench.wavelength_m
        self._known_wl: list[Floats] = []  # where it has captured or is about to
        self._done, self._began = 0, time.monotonic()

    def run(self, at_rest: Measurement, total: int, request: Request) -> bool:
        """From there, in at most `total` captures. True if it was completed, and then estimated."""
        cruise, self._total, self._request = self._cruise, total, request
        self._start = at_rest.layout
        if not (lines := self._sweep(at_rest)):
            return False
        with cruise:
            if cruise.lag_s is None:
                self._report()
                self._note(cruise.try_out(lines[0][0], lines[0][-1], request))
                self._done += 1
                lines[0].pop(0)
            for line in filter(None, lines):
                cruise.add_line(line)
            # The first leg is planned on the way, as one capture more would hardly change it.
            if self._take(leaving=1) and cruise.pending:
                self._estimate()
                self._add_leg()
            while self._take(leaving=0):
                self._estimate()
                if not self._add_leg():
                    return True
        return False

    def _sweep(self, at_rest: Measurement) -> list[list[Layout]]:
        """Empty if it may not be travelled."""
        cruise, traveller, wavelength_m = self._cruise, self._cruise.traveller, self._wavelength_m
        here_wl = traveller.place_m(at_rest.layout) / wavelength_m
        axes = axes_of(self._array.regions[traveller.antenna])
        first_wl = pass_length_m(traveller) / wavelength_m
        lines_wl = routes.sweep(here_wl, self._places_wl, axes, first_wl)
        lines = [self._layouts(line_wl) for line_wl in lines_wl]
        if not (lines and cruise.may_begin(at_rest, routes.STEP_WL * wavelength_m, lines[0][-1])):
            return []
        if not self._search.sounded or (self._search.lengthening > 1 and not cruise.despite(FAINT)):
            return []
        if (count := sum(map(len, lines))) > self._total:
            if not (cruise.despite(_FEW.format(count)) and self._total >= len(lines)):
                return []
            most = self._total // len(lines)
            lines = [line[::-1][:: -(-len(line) // most)][::-1] for line in lines]
        self._known_wl = [here_wl]
        self._known_wl += [traveller.place_m(at) / wavelength_m for line in lines for at in line]
        return lines

    def _add_leg(self) -> bool:
        spare = self._total - self._done - self._cruise.pending
        known_wl = np.array(self._known_wl[-self._search.memory :])
        worth_db = self._search.prospects_db()
        line_wl = routes.next_leg(known_wl[-1], self._places_wl, worth_db, known_wl)
        if line_wl is None or spare < 1:
            return False
        self._known_wl += list(line_wl[-spare:])
        self._cruise.add_line(self._layouts(line_wl[-spare:]))
        return True

    def _take(self, leaving: int) -> bool:
        """All but that many of the pending captures. False if they can no longer be trusted."""
        while self._cruise.is_trusted and self._cruise.pending > leaving:
            self._report()
            self._note(self._cruise.take(self._request))
            self._done += 1
        return self._cruise.is_trusted

    def _layouts(self, line_wl: Floats) -> list[Layout]:
        """Without the places on the way that are too near the fixed antenna."""
        traveller, points_m = self._cruise.traveller, line_wl * self._wavelength_m
        fixed_m = self._start.receiver.positions_m[traveller.reference]
        clear = np.linalg.norm(points_m - fixed_m, axis=1) >= self._array.min_spacing_m
        clear[-1] = True
        return [traveller.moved(self._start, at_m) for at_m in points_m[clear]]

    def _report(self) -> None:
        done, total = self._done, self._total
        left_s = (time.monotonic() - self._began) / done * (total - done) if done else None
        self._emit(Progress("sounding", done, total, left_s))


_FEW = "A sweep on the move takes {} captures, and `loop.max_layouts` leaves fewer."
