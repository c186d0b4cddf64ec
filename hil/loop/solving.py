"""The solver as users meet it: a first compilation is announced, and a bad method is bad input."""

import logging
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec

from hil.errors import InputError
from hil.loop.compilation import ensure_compiled
from hil.plugins import HOW_TO_LOAD
from solver import methods
from solver.errors import InvalidProblemError
from solver.problem import Design

Arguments = ParamSpec("Arguments")


def require_usable_method(name: str, source: object) -> None:
    """It exists, and has the libraries that it needs."""
    try:
        methods.require_method(name)
    except InvalidProblemError as error:
        remedy = error.remedy if name in methods.method_names() else f"{error.remedy} {HOW_TO_LOAD}"
        raise InputError(source, error.cause[:1].upper() + error.cause[1:], remedy) from None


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
