"""Solve a problem by any method. Importing this module does not load Numba."""

import difflib
import importlib
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Floats
from solver.errors import InfeasibleError, InvalidProblemError
from solver.evaluation import violations, worst_case_rate
from solver.kernels import catalogue
from solver.layouts import cold_layout, exactly
from solver.problem import Design, Problem
from solver.validation import require_valid

Method = Callable[[Problem, np.random.Generator], Sequence[Floats] | Design]

DEFAULT_METHOD = "multistart"
# The module of each; its function has the method's name.
_BUILT_IN = {
    "multistart": "multistart",
    "fp-bcd": "fp_bcd",
    "fpa": "baselines",
    "tx-fas": "baselines",
    "rx-fas": "baselines",
    "fas-ao": "alternating",
    "fas-pgd": "baselines",
    "fas-as": "baselines",
}
_GRID = "tabulate", "blend", "search"
_KERNELS = {
    "multistart": ("polish", "settle", *_GRID),
    "fas-as": _GRID,
    **dict.fromkeys(["fp-bcd", "tx-fas", "rx-fas"], ("descend", "settle")),
    **dict.fromkeys(["fas-ao", "fas-pgd"], ("settle",)),
}
_registered: dict[str, Method] = {}


def method_names() -> list[str]:
    """The default first, and a user's own last."""
    return [*_BUILT_IN, *_registered]


def register_method(name: str, function: Method) -> None:
    """Add a method: `function(problem, rng)` returns a `Design`, or just each end's positions.

    Positions get the best beams. Either way the result is checked, and its rate worked out afresh.
    """
    if name in _BUILT_IN:
        raise InvalidProblemError("method", f"{name} is built in.", "Choose another name.")
    _registered[name] = function


def registered_methods() -> dict[str, Method]:
    """A user's own methods, to be registered again in another process."""
    return dict(_registered)


def require_method(name: str) -> None:
    """Raises InvalidProblemError unless that method exists and has the libraries that it needs."""
    if name not in method_names():
        close = difflib.get_close_matches(name.lower(), method_names(), n=1)
        hint = f"Did you mean {close[0]}? " if close else ""
        remedy = f"{hint}Choose from {', '.join(method_names())}."
        raise InvalidProblemError("method", f"there is none called {name!r}.", remedy)
    if name == "fas-ao":
        from solver.alternating import import_cvxpy

        import_cvxpy()


def solve(
    problem: Problem,
    method: str = DEFAULT_METHOD,
    *,
    seed: int = 0,
    start: Sequence[Floats] | None = None,
    travel_price_per_m: float = 0.0,
    threads: int | None = None,
) -> Design:
    """Place the antennas and form the beams for the best worst-case rate.

    With several aerial users that is the lowest of their rates. `start` is the LBS's and each
    aerial user's present positions, in metres. From it, a move is made only if it gains more than
    `travel_price_per_m`, in bit/s/Hz, for each metre that the movable antennas travel on average.
    `threads` defaults to every core, and never changes the answer.
    """
    require_method(method)
    if not 0 <= travel_price_per_m < np.inf:
        cause = f"{travel_price_per_m} is not a price."
        raise InvalidProblemError("travel_price_per_m", cause, "Give a finite one, 0 or more.")
    require_valid(problem)
    catalogue.load(kernels_for(method, problem.tbs is not None))
    began, rng = time.perf_counter(), np.random.default_rng(seed)
    cold = [
        cold_layout(array, problem.wavelength_m, f"{name}.antennas")
        for array, name in zip(problem.arrays, problem.names, strict=True)
    ]
    if method in _registered:
        design = _checked(problem, method, _registered[method](problem, rng))
    else:
        from solver.task import new_task

        start = None if start is None else _layouts(problem, "start", start)
        task = new_task(problem, cold, start, travel_price_per_m, rng, max(threads or cores(), 1))
        design = _built_in(method)(task)
        exact_m = map(exactly, problem.arrays, design.positions_m, start or cold)
        design = design.with_positions(list(exact_m))
    return replace(design, seconds=time.perf_counter() - began)


def beamform(
    problem: Problem,
    lbs_positions_m: ArrayLike,
    aerial_positions_m: ArrayLike,
    *others_m: ArrayLike,
) -> Design:
    """The best beams at a layout, which may break the regions and the spacing.

    `others_m` are the positions of any further aerial users.
    """
    from solver.beamforming import form_beams, to_design
    from solver.model import build_model

    require_valid(problem)
    ends_m = _layouts(problem, "positions", (lbs_positions_m, aerial_positions_m, *others_m))
    catalogue.load(kernels_for("fpa", problem.tbs is not None))
    began, model = time.perf_counter(), build_model(problem)
    design = to_design(form_beams(model, model.join(*ends_m))).with_positions(ends_m)
    return replace(design, seconds=time.perf_counter() - began)


def kernels_for(method: str, with_tbs: bool) -> list[str]:
    """The kernels that a method needs. A user's own loads any more when it calls for them."""
    ground = ["aim", "serve_afterwards"] if with_tbs else []
    return ["best_beams", "worst_sinr", *_KERNELS.get(method, ()), *ground]


def load_kernels() -> None:
    """Load every kernel, compiling those not yet on disk."""
    catalogue.load(catalogue.MODULES)


def _built_in(name: str) -> Callable[..., Design]:
    return getattr(importlib.import_module(f"solver.{_BUILT_IN[name]}"), name.replace("-", "_"))


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _layouts(problem: Problem, field: str, ends_m: Sequence[ArrayLike]) -> list[Floats]:
    users = len(problem.aerials)
    if len(ends_m) != 1 + users:
        raise InvalidProblemError(
            field,
            f"it serves {len(ends_m) - 1} of the problem's {users} aerial users.",
            "Give the LBS's positions, and then those of each aerial user.",
        )
    layouts = [np.array(end_m, float) for end_m in ends_m]
    for end, array, layout_m in zip(problem.names, problem.arrays, layouts, strict=True):
        shape = len(array.regions), 2
        if layout_m.shape != shape or not np.isfinite(layout_m).all():
            raise InvalidProblemError(
                field,
                f"the {end} end needs finite positions of shape {shape}, and got {layout_m.shape}.",
                "Give x and y in metres for each antenna, the LBS's first.",
            )
    return layouts


def _checked(problem: Problem, name: str, result: object) -> Design:
    """What a user's method returned, as a design that can be trusted."""
    field = f"method {name}"
    if isinstance(result, tuple | list) and len(result) >= 2:
        result = beamform(problem, *_layouts(problem, field, result))
    if not isinstance(result, Design):
        cause = f"it returned a {type(result).__name__}."
        raise InvalidProblemError(field, cause, "Return both ends' positions, or a Design.")
    _layouts(problem, field, result.positions_m)
    if faults := violations(problem, result):
        raise InfeasibleError(
            f"The design from {field} breaks constraints: {'; '.join(faults)}.", "Mend the method."
        )
    rate = worst_case_rate(problem, result)
    history = np.minimum(np.maximum.accumulate([*result.history[:-1], rate]), rate)
    return replace(result, worst_case_rate=rate, history=tuple(history.tolist()))
