"""Which search a bench can support."""

import math

import numpy as np

from hil.bench.model import ENDS, Bench
from hil.errors import InputError
from hil.loop.search.array import ArraySearch
from hil.loop.search.base import Search
from hil.loop.search.measured import MeasuredSearch
from hil.loop.search.pair import PairSearch
from hil.loop.search.pair_belief import WIDEST_MAP_WL
from hil.loop.search.referenced import ReferencedSearch
from hil.loop.setup import Setup
from hil.loop.territory import Territory
from hil.loop.values import Settings
from solver.packing import extent_m
from solver.regions import Box, Ports

FEWEST_MODELLED = 10  # layouts
MOST_MAPPED_WL2 = 400  # a map's memory grows with the square of its area, to 1 GB near here


def choose_search(setup: Setup, settings: Settings) -> Search:
    kind = _kind(setup)
    if kind is ReferencedSearch:
        _require_mappable(setup.bench)
    return kind(setup, settings)


def needs_solver(setup: Setup, settings: Settings) -> bool:
    """Whether a cycle would call a compiled kernel, and so has to wait for them."""
    return choose_search(setup, settings).needs_solver(settings.method)


def _require_mappable(bench: Bench) -> None:
    for end in ENDS:
        for box in (region for region in bench.array(end).regions if isinstance(region, Box)):
            width, depth = np.subtract(box.high_m, box.low_m) / bench.wavelength_m
            if width * depth > MOST_MAPPED_WL2:
                side_mm = math.sqrt(MOST_MAPPED_WL2) * bench.wavelength_m * 1000
                raise InputError(
                    f"{end}.antennas",
                    f"A box is {width:.3g} × {depth:.3g} wavelengths, too large to map.",
                    f"Make `box_mm` at most {math.floor(side_mm)} mm square, or of that area.",
                )


def _kind(setup: Setup) -> type[Search]:
    bench, territory = setup.bench, Territory(setup.bench)
    receive, transmit = (bench.end(end).each_antenna for end in ENDS)
    # Where moves cost time, a model spares some even if the budget would reach every place.
    travels = any(not (antenna.fixed or antenna.states) for antenna in receive + transmit)
    fewest = min(FEWEST_MODELLED, bench.loop.max_layouts) if travels else bench.loop.max_layouts
    if territory.size < max(fewest, 2) or any(a.has_pattern_states for a in receive + transmit):
        return MeasuredSearch

    synchronised = bench.signal.synchronised
    fixed = sum(antenna.fixed for antenna in receive)
    calibrated = synchronised or setup.calibration is not None
    lone_fixed_sender = len(transmit) == 1 and transmit[0].fixed
    if lone_fixed_sender and (len(receive), fixed) == (2, 1) and not setup.tbs:
        ports = [region for region in bench.array("receiver").regions if isinstance(region, Ports)]
        is_wide = ports and extent_m(ports[0]) > WIDEST_MAP_WL * bench.wavelength_m
        return MeasuredSearch if is_wide else PairSearch
    if calibrated and len(receive) - fixed >= 2 and (synchronised or lone_fixed_sender):
        return ArraySearch

    # Antennas with fields of their own cannot swap places, so they must not share a region.
    sender_has_reference = any(a.fixed for a in transmit) and not territory.shares_a_region(
        "transmitter"
    )
    if (
        fixed
        and not territory.shares_a_region("receiver")
        and (synchronised or sender_has_reference)
    ):
        return ReferencedSearch
    return MeasuredSearch
