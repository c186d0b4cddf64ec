import subprocess
import sys
from pathlib import Path

import pytest

from drivers.errors import DeviceError
from drivers.radios.pluto import library
from drivers.radios.pluto.library import check_library
from tests.sim_backend.iiod.fakes import require_libiio

OPEN_A_RADIO = """
from drivers.errors import DeviceError
from drivers.radios.pluto import link
from drivers.radios.pluto.radio import PlutoRadio
from drivers.protocols import Tuning
import hil

assert "adi" not in sys.modules and sys.modules.get("iio") is bindings
link.connect = None  # nothing may be dialled
try:
    PlutoRadio("rx", "ip:127.0.0.1:0", Tuning(2.44e9, 4e6, 3e6, 1, 0))
except DeviceError as error:
    print(error)
"""
BREAKAGES = {
    "no bindings": "sys.modules['iio'] = None",
    "no C library": "ctypes.util.find_library = lambda name: None",
    "a library with other symbols": "ctypes.util.find_library = lambda _, f=find: f('m')",
    "version 1": "bindings = sys.modules['iio'] = types.SimpleNamespace(version=(1, 0, ''))",
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_broken_libiio_matters_only_on_opening_and_gets_the_cure(breakage):
    script = "import ctypes.util, sys, types; bindings = None; find = ctypes.util.find_library\n"
    command = [sys.executable, "-c", script + BREAKAGES[breakage] + OPEN_A_RADIO]
    finished = subprocess.run(
        command, capture_output=True, text=True, cwd=Path(__file__).parents[4]
    )
    assert finished.returncode == 0, finished.stderr
    assert "libiio0" in finished.stdout
    assert "pylibiio>=0.25,<1" in finished.stdout


def test_the_versions_are_reported():
    require_libiio()
    versions = check_library()
    assert versions.keys() == {"libiio", "pylibiio", "pyadi-iio"}
    assert versions["libiio"].startswith("0.")


@pytest.fixture
def libiio_version(monkeypatch):
    require_libiio()
    monkeypatch.setattr(library, "_versions", library._versions.__wrapped__)
    return lambda minor: monkeypatch.setattr("iio.version", (0, minor, "92d6a35"))


def test_libiio_0_23_is_accepted_but_for_addresses_with_a_port(libiio_version, bench):
    libiio_version(23)
    assert check_library()["libiio"] == "0.23"
    for uri in ("ip:radio.invalid", "ip:fe80::1%eth0", "ip:::1", "usb:1.2.5"):
        library.require_port_support("rx", uri)  # nothing is dialled
    with pytest.raises(DeviceError, match=r"has a port, which libiio 0\.23 cannot read"):
        bench.open()


def test_an_older_libiio_is_not_told_to_install_the_package_that_it_came_from(libiio_version):
    libiio_version(21)
    with pytest.raises(DeviceError, match=r"Version 0\.21.*Replace this one") as refusal:
        check_library()
    assert "apt install" not in refusal.value.remedy
