"""Which search a bench can support."""

from hil.bench.model import ENDS
from hil.loop.search.array import ArraySearch
from hil.loop.search.base import Search
from hil.loop.search.measured import MeasuredSearch
from hil.loop.search.pair import PairSearch
from hil.loop.search.referenced import ReferencedSearch
from hil.loop.setup import Setup
from hil.loop.territory import Territory
from hil.loop.values import Settings

FEWEST_MODELLED = 10  # layouts


def choose_search(setup: Setup, settings: Settings) -> Search:
    return _kind(setup)(setup, settings)


def needs_solver(setup: Setup, settings: Settings) -> bool:
    """Whether a cycle would call a compiled kernel, and so has to wait for them."""
    return choose_search(setup, settings).needs_solver(settings.method)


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
        return PairSearch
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
