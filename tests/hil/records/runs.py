"""Small runs, and exact comparisons between them."""

import dataclasses
import json

import numpy as np

from hil.bench.load import load_bench
from hil.records.schema import STEPS

SHORT = {"signal.samples": 2048, "loop.max_layouts": 8}
DRIFTING = SHORT | {"simulation.changes.drift_deg_per_cycle": 4}


def small_bench(preset="pixel", **changes):
    """Keys are dotted, with two underscores for the dot."""
    return load_bench(preset, SHORT | {k.replace("__", "."): v for k, v in changes.items()})


def entries(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def steps(folder):
    """The loop's steps as stored, without the clock's share."""
    kept = [e for e in entries(folder) if e["event"] in STEPS and "set_aside" not in e]
    for entry in kept:
        del entry["time"]
        entry.get("plan", {}).get("design", {}).pop("seconds", None)
    return kept


def samples(folder):
    return {path.name: path.read_bytes() for path in folder.glob("captures/*.sigmf-data")}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_identical(one, other, where="event"):
    """Through dataclasses, tuples and arrays, to the last bit."""
    if dataclasses.is_dataclass(one):
        assert type(one) is type(other), where
        for field in dataclasses.fields(one):
            name = field.name
            assert_identical(getattr(one, name), getattr(other, name), f"{where}.{name}")
    elif isinstance(one, np.ndarray):
        assert (one.dtype, one.shape) == (other.dtype, other.shape), where
        assert one.tobytes() == other.tobytes(), where
    elif isinstance(one, tuple | list):
        assert len(one) == len(other), where
        for number, pair in enumerate(zip(one, other, strict=True)):
            assert_identical(*pair, f"{where}[{number}]")
    else:
        assert one == other or (one != one and other != other), where


def interrupt_at(kind, number=1, error=KeyboardInterrupt):
    """A subscriber that raises at that event of its kind."""
    seen = []

    def interrupt(event):
        if isinstance(event, kind):
            seen.append(event)
            if len(seen) == number:
                raise error

    return interrupt
