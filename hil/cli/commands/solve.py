"""`fluidhil solve`: place the antennas and form the beams for problem files."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hil.cli.terminal import JsonFlag, SeedOption, notices, print_json, results
from hil.errors import RunError


def solve(
    files: Annotated[list[Path], typer.Argument(metavar="PROBLEM.json...", help="Problem files.")],
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="multistart, fp-bcd, or a baseline: fpa, tx-fas, rx-fas, fas-ao, fas-pgd, fas-as.",
        ),
    ] = "multistart",
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Find the antenna positions and beams with the best worst-case rate."""
    from hil.loop.solving import require_usable_method
    from hil.studies.batch import Batch

    require_usable_method(method, "--method")
    table, failures = _Table(max(len(str(path)) for path in files)), []
    for result, path in zip(Batch(files, method, seed).results(notices.print), files, strict=True):
        if not isinstance(result, dict):
            failures.append(RunError(path, result.cause, result.remedy))
            result = {"file": str(path), "error": str(result)}  # so that line n is file n's
        if as_json:
            print_json(result)
        else:
            table.add(path, result)
    if not as_json:
        table.close()
    for failure in failures[:-1]:
        notices.print(f"Error: {failure}")
    if failures:
        raise failures[-1]


class _Table:
    """A row as soon as each file is solved."""

    def __init__(self, longest_name: int) -> None:
        self._width, self._rows = max(longest_name, 7), 0
        self._rates: list[float] = []

    def add(self, path: Path, design: dict[str, Any]) -> None:
        if not self._rows:
            self._row("Problem", "Worst-case rate (bit/s/Hz)", "Iterations", "Time (ms)")
        self._rows += 1
        if "error" in design:
            self._row(path, "infeasible")
            return
        self._rates.append(design["worst_case_rate"])
        time_ms = f"{design['seconds'] * 1e3:.1f}"
        self._row(path, f"{self._rates[-1]:.3f}", len(design["history"]), time_ms)

    def close(self) -> None:
        if (solved := len(self._rates)) > 1:
            name = "Mean" if solved == self._rows else f"Mean of {solved}"
            self._row(name, f"{sum(self._rates) / solved:.3f}")
        if solved:
            notices.print("Add --json for the positions and beams.")

    def _row(self, name: object, rate: str, iterations: object = "", time: str = "") -> None:
        line = f"{name!s:<{self._width}}  {rate:>26}  {iterations:>10}  {time:>9}"
        results.print(line.rstrip(), soft_wrap=True)
