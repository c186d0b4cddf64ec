"""Loading libSoapySDR, and the one module that a radio needs."""

import ctypes
import ctypes.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from ctypes import POINTER, byref, c_char_p, c_double, c_size_t, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

from drivers.errors import DeviceError
from drivers.radios.soapy.makes import make_of

ABI = "0.8"
INSTALL = (
    f"Install SoapySDR {ABI}. Debian and Ubuntu: `sudo apt install --no-install-recommends "
    f"libsoapysdr{ABI}`; macOS: `brew install soapysdr`; Windows: conda-forge's soapysdr."
)


class Range(ctypes.Structure):
    _fields_ = (("low", c_double), ("high", c_double), ("step", c_double))


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))


@cache
def library() -> ctypes.CDLL:
    for name in _places():
        with suppress(OSError):
            loaded = ctypes.CDLL(name)
            break
    else:
        raise DeviceError("SoapySDR", "Its C library is missing.", INSTALL)
    loaded.SoapySDR_getABIVersion.restype = loaded.SoapySDR_getLibVersion.restype = c_char_p
    if (abi := loaded.SoapySDR_getABIVersion().decode()).split("-")[0] != ABI:
        raise DeviceError("SoapySDR", f"Its library has the interface of version {abi}.", INSTALL)
    return loaded


def version() -> str:
    return str(library().SoapySDR_getLibVersion().decode())


def load_module(driver: str, paths: list[str] | None = None) -> str:
    """Load the module that has this driver, and return its version.

    Loading one by hand keeps SoapySDR from loading all the others, of which some use the network.
    """
    module = make_of(driver).module
    paths = installed_modules() if paths is None else paths
    likely = [path for path in paths if module in Path(path).name.lower()]
    complaint = ""
    for path in likely or paths:
        refusal = take_text(_call("loadModule", c_void_p, path.encode()))
        drivers = take_kwargs(_call("getLoaderResult", Kwargs, path.encode()))
        if drivers.get(driver) == "":
            return take_text(_call("getModuleVersion", c_void_p, path.encode())) or "unknown"
        if likely or driver in drivers:
            complaint = f" {path} does not fit: {drivers.get(driver) or refusal or 'no driver'}."
    raise DeviceError(
        "SoapySDR",
        f"It has no working module for driver={driver}.{complaint}",
        f"Install the one that was built for SoapySDR {version()}. On Debian and Ubuntu: "
        f"`sudo apt install soapysdr-module-{module}`. If it is in an unusual folder, name that "
        "in SOAPY_SDR_PLUGIN_PATH.",
    )


def installed_modules() -> list[str]:
    count = c_size_t()
    return take_texts(_call("listModules", POINTER(c_char_p), byref(count)), count)


def take_text(pointer: int | None) -> str:
    """Each `take_` copies what the library allocated, and frees it."""
    text = _decode(ctypes.cast(pointer or 0, c_char_p).value)
    _call("free", None, c_void_p(pointer))
    return text


def take_texts(pointer: Any, count: c_size_t) -> list[str]:
    texts = [_decode(pointer[n]) for n in range(count.value)]
    library().SoapySDRStrings_clear(byref(pointer), count)
    return texts


def take_ranges(pointer: Any, count: c_size_t) -> list[tuple[float, float]]:
    ranges = [(pointer[n].low, pointer[n].high) for n in range(count.value)]
    _call("free", None, pointer)
    return ranges


def take_kwargs(kwargs: Kwargs) -> dict[str, str]:
    pairs = {_decode(kwargs.keys[n]): _decode(kwargs.values[n]) for n in range(kwargs.size)}
    library().SoapySDRKwargs_clear(byref(kwargs))
    return pairs


def _decode(text: bytes | None) -> str:
    return (text or b"").decode(errors="replace")


def _call(name: str, returns: Any, *arguments: Any) -> Any:
    function = getattr(library(), f"SoapySDR_{name}")
    function.restype = returns
    return function(*arguments)


def _places() -> Iterator[str]:
    """This environment's own copy comes first, as its modules were built for that."""
    prefix = Path(sys.base_prefix)
    yield str(prefix / "Library" / "bin" / "SoapySDR.dll")
    for name in (f"libSoapySDR.so.{ABI}", f"libSoapySDR.{ABI}.dylib"):
        yield from (str(prefix / "lib" / name), name, f"/opt/homebrew/lib/{name}")
    if found := ctypes.util.find_library("SoapySDR"):
        yield found
