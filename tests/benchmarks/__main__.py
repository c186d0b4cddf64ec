"""`make bench [ONLY="name ..."]`: print the figures of every `bench_<name>.py` here."""

import importlib
import os
import sys
from pathlib import Path

from tests.benchmarks.figure import NoReferenceDataError


def main(wanted):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    names = sorted(p.stem.removeprefix("bench_") for p in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(wanted) - set(names):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. Choose from {names}.")
    missed = 0
    for name in wanted or names:
        print(f"\n== {name}", flush=True)
        try:
            for figure in importlib.import_module(f"tests.benchmarks.bench_{name}").figures():
                print(figure, flush=True)
                missed += figure.missed
        except NoReferenceDataError as reason:
            print(f"skipped the rest: {reason}")
    print(f"\n{missed} targets missed")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
