"""The solver as users meet it: a bad method is bad input."""

from hil.errors import InputError
from hil.plugins import HOW_TO_LOAD
from solver import methods
from solver.errors import InvalidProblemError


def require_usable_method(name: str, source: object) -> None:
    """It exists, and has the libraries that it needs."""
    try:
        methods.require_method(name)
    except InvalidProblemError as error:
        remedy = error.remedy if name in methods.method_names() else f"{error.remedy} {HOW_TO_LOAD}"
        raise InputError(source, error.cause[:1].upper() + error.cause[1:], remedy) from None
