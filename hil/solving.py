"""The solver's entry points for users' scripts, where a first compilation must not look hung."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec

from hil.compilation import ensure_compiled
from solver import methods
from solver.problem import Design

Arguments = ParamSpec("Arguments")


@cache
def _compile() -> None:
    ensure_compiled(logging.getLogger("hil").warning)


def _once_compiled(function: Callable[Arguments, Design]) -> Callable[Arguments, Design]:
    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Design:
        _compile()
        return function(*args, **kwargs)

    return call


solve = _once_compiled(methods.solve)
beamform = _once_compiled(methods.beamform)
