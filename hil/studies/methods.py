"""Methods by name, and users' own methods carried to the workers."""

import sys
from functools import lru_cache

import cloudpickle

from hil.errors import InputError
from hil.files.spelling import folded
from hil.loop.solving import require_usable_method
from solver.methods import method_names, register_method, registered_methods, require_method


def usable_method(typed: str, source: object) -> str:
    """The method's own spelling, if it exists and has the libraries that it needs."""
    alike = (name for name in method_names() if folded(name) == folded(typed))
    name = typed if typed in method_names() else next(alike, typed)
    require_usable_method(name, source)
    return name


def pack_method(name: str) -> bytes | None:
    """A user's method with its code, as a cluster lacks the user's files. None if built in."""
    function = registered_methods().get(name)
    if function is None:
        return None
    module = sys.modules.get(getattr(function, "__module__", ""))
    settled = sys.stdlib_module_names | cloudpickle.list_registry_pickle_by_value()
    added = module is not None and module.__name__ not in settled
    if added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(function)
    except Exception as error:  # pickling runs the objects' own code
        raise InputError(
            f"method {name}",
            f"It cannot be sent to a worker process: {error}.",
            "Open any file, device or lock inside the function, not outside it.",
        ) from None
    finally:
        if added:
            cloudpickle.unregister_pickle_by_value(module)


def unpack_method(name: str, packed: bytes | None) -> None:
    if packed is not None:
        register_method(name, _unpickled(packed))
    require_method(name)  # imports its libraries, which is then no part of a trial's time


_unpickled = lru_cache(maxsize=16)(cloudpickle.loads)
