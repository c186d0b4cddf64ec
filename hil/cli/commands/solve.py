"""`fluidhil solve`: place the antennas and form the beams for problem files."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import JsonFlag, SeedOption, notices, print_json, results
from hil.errors import InputError, RunError

if TYPE_CHECKING:
    from solver.problem import Design, Problem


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
    from hil.files.problem import design_json, load_problem
    from hil.loop.compilation import ensure_compiled
    from hil.loop.solving import require_usable_method

    require_usable_method(method, "--method")
    problems = [(path, load_problem(path)) for path in files]
    ensure_compiled(notices.print)
    designs = _designs(problems, method, seed)
    if as_json:
        for _, design in designs:
            print_json(design_json(design))
    else:
        _print_table(designs, max(len(str(path)) for path in files))


def _designs(
    problems: "list[tuple[Path, Problem]]", method: str, seed: int
) -> "Iterator[tuple[Path, Design]]":
    """In order, stopping at a problem with no answer so that line n is always file n's."""
    from solver import methods
    from solver.errors import InfeasibleError, InvalidProblemError

    for path, problem in problems:
        try:
            yield path, methods.solve(problem, method, seed=seed)
        except InfeasibleError as error:
            raise RunError(path, error.cause, error.remedy) from None
        except InvalidProblemError as error:
            raise InputError(f"{path}: {error.field}", error.cause, error.remedy) from None


def _print_table(designs: "Iterator[tuple[Path, Design]]", longest_name: int) -> None:
    """A row as soon as each is solved."""

    def row(name: object, rate: str, iterations: object = "", time: str = "") -> None:
        line = f"{name!s:<{max(longest_name, 7)}}  {rate:>26}  {iterations:>10}  {time:>9}"
        results.print(line.rstrip(), soft_wrap=True)

    rates: list[float] = []
    for path, design in designs:
        if not rates:
            row("Problem", "Worst-case rate (bit/s/Hz)", "Iterations", "Time (ms)")
        rates.append(design.worst_case_rate)
        row(path, f"{rates[-1]:.3f}", len(design.history), f"{design.seconds * 1e3:.1f}")
    if len(rates) > 1:
        row("Mean", f"{sum(rates) / len(rates):.3f}")
    notices.print("Add --json for the positions and beams.")
