"""What can be compared: the solver's methods, and the baselines that need no model."""

import re
from collections.abc import Sequence
from numbers import Integral

from hil.bench.model import ENDS, Bench
from hil.errors import InputError
from hil.files.quantities import quoted
from hil.files.spelling import folded, suggestion
from hil.loop.jobs import MOST_REPEATS, ComparisonJob
from hil.loop.search.choice import choose_search
from hil.loop.solving import require_usable_method
from hil.loop.territory import Territory
from hil.procedures.scan.plan import require_pilot, scan_job
from hil.station.session import settings_of, setup_of
from solver.methods import method_names

FIXED, RANDOM, EXHAUSTIVE, USUAL_BEST_OF = "fpa", "random", "exhaustive", "best-of-10"
DEFAULT_REPEATS = 6
MOST_METHODS = 32
MOST_LAYOUTS = 2000  # that a baseline may sound, unless it is one antenna's raster


def comparison_job(
    bench: Bench, methods: Sequence[str] | None = None, repeats: int = DEFAULT_REPEATS
) -> ComparisonJob:
    """Checked without opening any device. By default, the bench's method against the baselines."""
    if not isinstance(repeats, Integral) or not 2 <= repeats <= MOST_REPEATS:
        cause = f"It is {repeats!r}, and an interval takes at least two visits."
        raise InputError("repeats", cause, f"Give a whole number from 2 to {MOST_REPEATS}.")
    if methods is None:
        usual = [bench.loop.method, FIXED, RANDOM, USUAL_BEST_OF]
        methods = list(dict.fromkeys(usual + [EXHAUSTIVE] * _can_try_all(bench)))
    if isinstance(methods, str):
        methods = methods.split(",")
    if not 0 < len(methods) <= MOST_METHODS:
        raise InputError("methods", f"{len(methods)} are given.", f"Give 1 to {MOST_METHODS}.")
    names = tuple(comparable_method(typed, "methods") for typed in methods)
    require_comparable(bench, names)
    return ComparisonJob(methods=names, repeats=int(repeats))


def comparable_method(typed: str, source: object) -> str:
    """The method's own spelling."""
    if count := re.fullmatch(r"bestof([0-9]{1,9})", folded(typed)):
        if not 1 <= int(count[1]) <= MOST_LAYOUTS:
            cause = f"{quoted(typed)} is out of range."
            raise InputError(source, cause, f"Take the best of 1 to {MOST_LAYOUTS} positions.")
        return f"best-of-{int(count[1])}"
    known = [*method_names(), RANDOM, EXHAUSTIVE]
    name = typed if typed in known else next((n for n in known if folded(n) == folded(typed)), None)
    if name is None:
        remedy = suggestion(typed, [*known, USUAL_BEST_OF])
        raise InputError(source, f"There is no method {quoted(typed)}.", remedy)
    if needs_model(name):
        require_usable_method(name, source)
    return name


def require_comparable(bench: Bench, methods: Sequence[str]) -> None:
    require_pilot(bench, "comparison")
    search = choose_search(setup_of(bench, 0), settings_of(bench))
    for method in methods:
        if needs_model(method) and not search.can_use(method):
            raise InputError(
                "methods",
                f"This bench chooses by measurement, so it has no model for {method} to plan from.",
                f"Choose from {bench.loop.method}, fpa, random, best-of-N and exhaustive.",
            )
    if EXHAUSTIVE in methods and not _can_try_all(bench):
        cause = f"Several antennas move here, which makes over {MOST_LAYOUTS:,} layouts to try."
        raise InputError("methods: exhaustive", cause, "Use best-of-N in its place.")
    if EXHAUSTIVE in methods and movable_antennas(bench) == 1:
        scan_job(bench)


def best_of(method: str) -> int | None:
    count = re.fullmatch(r"best-of-([0-9]{1,4})", method)
    return int(count[1]) if count else None


def needs_model(method: str) -> bool:
    return method not in (FIXED, RANDOM, EXHAUSTIVE) and best_of(method) is None


def movable_antennas(bench: Bench) -> int:
    return sum(not antenna.fixed for end in ENDS for antenna in bench.end(end).each_antenna)


def _can_try_all(bench: Bench) -> bool:
    return movable_antennas(bench) == 1 or Territory(bench).size <= MOST_LAYOUTS
