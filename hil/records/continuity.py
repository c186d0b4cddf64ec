"""A run is carried on with the devices that it began with."""

from collections.abc import Mapping
from pathlib import Path

from hil.bench.emulated import require_emulator_addresses
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError
from hil.files.folders import unshare
from hil.records.folder import BENCH, EVENTS, HEADER, read_bench, read_header

Devices = Mapping[str, Mapping[str, str]]


def prepare_to_resume(folder: Path) -> None:
    """Before any device is opened, and with the folder's lock held."""
    bench, began_simulated = read_bench(folder), read_header(folder).simulated
    if began_simulated != has_no_real_radio(bench):
        began, now = ("simulated", "real") if began_simulated else ("real", "simulated")
        raise InputError(
            folder,
            f"{HEADER} says that the run is {began}, but {BENCH} names {now} devices. "
            "Nothing was transmitted.",
            "Put the run's own bench file back, or start a new run.",
        )
    require_emulator_addresses(bench, folder / BENCH)
    unshare(folder / EVENTS)


def changed_devices(folder: Path, bench: Bench, recorded: Devices, found: Devices) -> str | None:
    """A warning for emulators, whose serial numbers change at each start. Real ones are refused."""
    changes = [
        f"{name} had the serial number {then['serial']!r} and now has {now['serial']!r}"
        for name, then in recorded.items()
        if "serial" in then and "serial" in (now := found.get(name, {}))
        if then["serial"] != now["serial"]
    ]
    if not changes:
        return _new_phases(recorded, found)
    cause = f"These are not the devices that the run began with: {'; '.join(changes)}."
    if has_no_real_radio(bench):
        return cause
    raise InputError(
        folder,
        f"{cause} Their gains and phases differ, so nothing was transmitted.",
        f"Connect the same devices, or start a new run with a copy of {BENCH}.",
    )


def _new_phases(recorded: Devices, found: Devices) -> str | None:
    for name, then in recorded.items():
        if then.get("tuning_mark") != found.get(name, then).get("tuning_mark"):
            return (
                f"{name} has been tuned again, which draws a new phase between its channels. "
                "Each SINR is still measured, but phases from before and after the break do not "
                "fit together, and a layout chosen from both may be poor."
            )
    return None
