"""Device arguments, and a library or a module that is missing."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.radios.soapy import library, stand_in
from drivers.radios.soapy.driver import SoapyConfig
from drivers.radios.soapy.makes import as_text, parse_arguments
from tests.drivers.radios.soapy.bench import Bench, require_soapy

OUTDATED = """
#include <SoapySDR/Registry.hpp>
static SoapySDR::Registry outdated("airspy", nullptr, nullptr, "0.7");
"""


@pytest.mark.parametrize(
    ("uri", "words"),
    [
        ("", "needs a driver"),
        ("serial=31A", "needs a driver"),
        ("driver=uhd", "serial or addr"),
        ("driver=uhd,serial=", "serial or addr"),
        ("driver=uhd serial=31A", "key=value"),
        ("driver=uhd,serial=1,serial=2", "key=value"),
        ("ip:radio.invalid", "key=value"),
    ],
)
def test_arguments_that_would_start_a_search_are_refused(uri, words):
    with pytest.raises(ValueError, match=words):
        SoapyConfig(driver="soapy", uri=uri)


def test_one_radio_has_one_address_however_it_is_typed():
    config = SoapyConfig(driver="soapy", uri=" Serial = '31A' , DRIVER=UHD,", rx_ports="RX2")
    assert (config.uri, config.rx_ports) == ("driver=uhd,serial=31A", ("RX2",))
    assert (config.tx_full_scale_dbm, config.least_tx_gain_db) == (20, -89.75)
    assert SoapyConfig(driver="soapy", uri=config.uri, tx_full_scale_dbm=9).tx_full_scale_dbm == 9


@given(st.text("ab=, '\n", max_size=12))
def test_accepted_arguments_keep_their_meaning(extra):
    try:
        arguments = parse_arguments(f"driver=uhd,serial=7,{extra}")
    except ValueError:
        return
    assert parse_arguments(as_text(arguments)) == arguments


def test_a_missing_library_names_its_package(monkeypatch, tmp_path):
    """pothosware/SoapySDR#420"""
    monkeypatch.setattr(library, "_places", lambda: [str(tmp_path / "absent.so")])
    with pytest.raises(DeviceError, match=r"missing.*apt install.*libsoapysdr0\.8"):
        library.library.__wrapped__()


def test_a_missing_or_outdated_module_names_its_package(tmp_path):
    """pothosware/SoapySDR#464"""
    require_soapy()
    with pytest.raises(DeviceError, match=r"driver=lime.*apt install soapysdr-module-lms7"):
        library.load_module("lime", [])
    (source := tmp_path / "outdated.cpp").write_text(OUTDATED)
    module = stand_in.build(source, tmp_path / "libairspySupport.so")
    with pytest.raises(DeviceError, match=r"does not fit.*ABI.*soapysdr-module-airspy"):
        library.load_module("airspy", [str(module)])


def test_modules_are_listed_from_the_plugin_path_without_being_loaded(monkeypatch, tmp_path):
    require_soapy()
    (path := tmp_path / "libuhdSupport.so").touch()
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(tmp_path))
    assert str(path) in library.installed_modules()


def test_another_radio_than_the_one_named_is_left_alone():
    with Bench() as bench:
        bench.board.serial = "3200000"
        bench.inject("carrier-left-on")
        with pytest.raises(DeviceError, match="opened the radio 3200000"):
            bench.open()
        assert bench.air.emission
