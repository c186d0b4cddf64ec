"""The loop from Python, in one call."""

from pathlib import Path

from hil.bench.load import load_bench
from hil.bench.model import Bench
from hil.loop.events import CycleFinished, Event
from hil.loop.values import CycleResult
from hil.session import Session


def run(
    bench: Bench | str | Path = "stepper", *, cycles: int = 1, seed: int = 0
) -> list[CycleResult]:
    results: list[CycleResult] = []

    def collect(event: Event) -> None:
        if isinstance(event, CycleFinished):
            results.append(event.result)

    with Session(
        bench if isinstance(bench, Bench) else load_bench(bench), seed=seed, subscribers=[collect]
    ) as session:
        session.run(cycles)
    return results
