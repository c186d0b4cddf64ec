"""The SoapySDR module that stands in for every make when a radio's serial is `emulated-PORT`."""

import hashlib
import os
import re
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from drivers.errors import DeviceError
from drivers.radios.soapy.makes import parse_arguments

SOURCE = Path(__file__).with_name("stand_in.cpp")
INSTALL = "On Debian and Ubuntu: `sudo apt install --no-install-recommends g++ libsoapysdr-dev`."


def port_of(arguments: Mapping[str, str]) -> int | None:
    """The loopback port of the emulator that these device arguments name, if they name one."""
    found = re.fullmatch(r"emulated-([0-9]{1,5})", arguments.get("serial", ""))
    return int(found[1]) if found else None


def module() -> Path:
    """Its path in the user's cache. The first call compiles it, in a few seconds."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fluidhil"
    path = folder / f"soapy-stand-in-{hashlib.sha256(SOURCE.read_bytes()).hexdigest()[:12]}.so"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            build(SOURCE, Path(scratch) / path.name).replace(path)
    return path


def build(source: Path, target: Path) -> Path:
    if not (compiler := shutil.which("c++")):
        raise DeviceError("SoapySDR", "Emulating its radios needs a C++ compiler.", INSTALL)
    command = [compiler, "-std=c++17", "-shared", "-fPIC", source, "-o", target, "-lSoapySDR"]
    built = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if built.returncode:
        first = next((line for line in built.stderr.splitlines() if "error" in line), "")
        raise DeviceError("SoapySDR", f"Our stand-in module does not compile ({first}).", INSTALL)
    return target


def plug_splitter(uri: str, connected: bool, timeout_s: float) -> None:
    port = port_of(parse_arguments(uri)) or 0
    with socket.create_connection(("127.0.0.1", port), timeout_s) as wire:
        wire.sendall(f"splitter\t{connected:d}\n".encode())
        if not wire.recv(16).startswith(b"ok"):
            raise ConnectionResetError(0, "it has no splitter")
