"""Sweep files. Every point of the grid is checked before any work starts."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import GenericAlias
from typing import Annotated, Any, get_type_hints

from pydantic import Field, create_model

from hil.bench.load import bench_data, is_preset, load_bench, named_path
from hil.errors import InputError
from hil.files.documents import Model, check_format, read_toml, validate
from hil.files.quantities import quoted
from hil.files.spelling import folded, suggestion
from hil.loop.jobs import MOST_REPEATS
from hil.procedures.compare.methods import comparable_method, comparison_job
from hil.studies.benches import BY_HAND, REGION, ComparisonStudy, LoopStudy, changed_bench
from hil.studies.description import dotted
from hil.studies.methods import usable_method
from hil.studies.plan import Sweep
from hil.studies.studies import SolverStudy, Study
from solver.errors import InvalidProblemError
from solver.methods import DEFAULT_METHOD, method_names
from solver.scenarios import SCENARIOS, Scenario

MAX_POINTS = 10_000
MAX_ROWS = 100_000_000

Seed = Annotated[int, Field(ge=0, lt=2**63)]
Grid = dict[str, list[Any]]


class SweepFile(Model):
    format: str | None = None
    scenario: str | None = None
    bench: str | None = None
    cycles: Annotated[int, Field(ge=1, le=10_000)] | None = None
    repeats: Annotated[int, Field(ge=2, le=MOST_REPEATS)] | None = None
    methods: Annotated[list[str], Field(min_length=1)] | None = None
    seeds: Annotated[int, Field(ge=1, le=MAX_ROWS)] | Annotated[list[Seed], Field(min_length=1)] = 1
    timed: bool = False
    parameters: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Any] = Field(default_factory=dict)


def _scenario_table(name: str, *, listed: bool) -> type[Model]:
    """A model with each of the scenario's parameters as an optional key."""
    keys: dict[str, Any] = {
        key: (GenericAlias(list, hint) if listed else hint, None)
        for key, hint in get_type_hints(Scenario).items()
    }
    return create_model(name, __base__=Model, **keys)


_ScenarioTables = create_model(
    "_ScenarioTables",
    __base__=Model,
    parameters=(_scenario_table("parameters", listed=False), ...),
    grid=(_scenario_table("grid", listed=True), ...),
)


def load_sweep(path: str | Path) -> Sweep:
    data = read_toml(path)
    if not data:
        raise InputError(path, "The file is empty.", "Give at least its methods and seeds.")
    check_format(data, "sweep", path, required=False)
    file = validate(SweepFile, data, path)
    parameters, grid = dict(_flattened(file.parameters)), _grid(file, path)
    counts = Counter(map(folded, [*parameters, *grid]))
    if twice := [key for key in [*parameters, *grid] if counts[folded(key)] > 1]:
        cause = "It is given twice in [parameters] and [grid]."
        raise InputError(f"{path}: {twice[-1]}", cause, "Keep one.")
    study: Study
    if file.bench is None:
        study, grid, stated = _solver_study(file, parameters, grid, path)
    else:
        study, grid, stated = _bench_study(file, parameters, grid, Path(path))
    if isinstance(study, ComparisonStudy):
        methods = study.methods
    else:
        usual = study.bench.loop.method if isinstance(study, LoopStudy) else DEFAULT_METHOD
        methods = tuple(_single_method(name, study, path) for name in file.methods or [usual])
    seeds = range(file.seeds) if isinstance(file.seeds, int) else tuple(file.seeds)
    sweep = Sweep(study, grid, methods, seeds, file.timed, frozenset(stated))
    _check_lists(sweep, path)
    for point in sweep.points():
        at = ", ".join(f"{key} = {quoted(value)}" for key, value in point.items())
        with _blamed_on(f"{path}: at {at}: " if at else f"{path}: "):
            study.check(point)
    return sweep


def _single_method(typed: str, study: Study, path: str | Path) -> str:
    source = f"{path}: methods"
    if isinstance(study, LoopStudy) and comparable_method(typed, source) not in method_names():
        cause = f"{quoted(typed)} is a baseline of comparisons."
        raise InputError(source, cause, "Add `repeats = 6` to compare the methods at each point.")
    return usable_method(typed, source)


def scenario_name(name: str, source: object) -> str:
    if folded(name) not in SCENARIOS:
        raise InputError(source, f"{quoted(name)} is not a scenario.", suggestion(name, SCENARIOS))
    return folded(name)


@contextmanager
def _blamed_on(prefix: str) -> Iterator[None]:
    try:
        yield
    except InvalidProblemError as error:
        raise InputError(f"{prefix}{error.field}", error.cause, error.remedy) from None
    except InputError as error:
        raise InputError(f"{prefix}{error.source}", error.cause, error.remedy) from None


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML turns `loop.max_layouts` into a table within a table."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _grid(file: SweepFile, path: str | Path) -> Grid:
    grid = dict(_flattened(file.grid))
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(
                f"{path}: grid.{key}",
                f"{quoted(values)} is not a list of values.",
                "Write them as [1, 2, 3], or move a single value to [parameters].",
            )
    return grid


def _solver_study(
    file: SweepFile, parameters: dict[str, Any], grid: Grid, path: str | Path
) -> tuple[SolverStudy, Grid, list[str]]:
    """Also the settings that the file states, by a parameter or by its choice of scenario."""
    if file.repeats is not None:
        raise InputError(f"{path}: repeats", "Only a bench has visits.", "Name one with bench.")
    if file.cycles is not None:
        raise InputError(f"{path}: cycles", "Only a bench runs in cycles.", "Name one with bench.")
    scenario = SCENARIOS[scenario_name(file.scenario or "paper", f"{path}: scenario")]
    tables = validate(_ScenarioTables, {"parameters": parameters, "grid": grid}, path)
    checked = tables.model_dump(exclude_unset=True)
    with _blamed_on(f"{path}: parameters."):
        scenario = replace(scenario, **checked["parameters"])
    order = [folded(key) for key in grid]
    keys = sorted(checked["grid"], key=lambda key: order.index(folded(key)))
    stated = [
        key
        for key in vars(scenario)
        if key in checked["parameters"] or len({getattr(s, key) for s in SCENARIOS.values()}) > 1
    ]
    return SolverStudy(scenario), {key: checked["grid"][key] for key in keys}, stated


def _bench_study(
    file: SweepFile, parameters: dict[str, Any], grid: Grid, path: Path
) -> tuple[LoopStudy, Grid, list[str]]:
    if file.scenario is not None:
        raise InputError(
            f"{path}: scenario",
            "A bench is named too.",
            "Keep scenario to sweep the solver, or bench to sweep the whole loop.",
        )
    if "loop.method" in map(folded, grid):
        raise InputError(f"{path}: grid.loop.method", "It cannot be in the grid.", "Use methods.")
    named = str(file.bench)
    source = named if is_preset(named) else named_path(named, path.parent)
    with _blamed_on(f"{path}: bench "):
        bench = load_bench(source)
    tables = bench_data(bench, defaults=True) | dict.fromkeys((BY_HAND, REGION))
    changes = {_as_in(tables, key): value for key, value in parameters.items()}
    grid = {_as_in(tables, key): values for key, values in grid.items()}
    if BY_HAND in changes or not all(
        isinstance(v, str) and v.strip() for v in grid.get(BY_HAND, [])
    ):
        cause = "It is a list of instructions, in [grid]."
        raise InputError(f"{path}: {BY_HAND}", cause, 'Write it as ["Put the source at the door"].')
    grid = dict(sorted(grid.items(), key=lambda item: item[0] != BY_HAND))  # the fewest pauses
    own = ["name"] if is_preset(source) else dict(dotted(bench_data(bench)))
    with _blamed_on(f"{path}: "):
        bench = changed_bench(bench, changes, path.parent, "parameters")
        if file.repeats is None:
            return LoopStudy(bench, file.cycles or 1, path.parent), grid, [*own, *changes]
        if file.cycles is not None:
            raise InputError("cycles", "A comparison has no cycles.", "Keep this or repeats.")
        names = comparison_job(bench, file.methods, file.repeats).methods
    study = ComparisonStudy(bench, len(names), path.parent, names, file.repeats)
    return study, grid, [*own, *changes]


def _as_in(table: Any, dotted_key: str) -> str:
    """A dotted key, spelt as the bench's own tables spell it."""
    key, dot, rest = dotted_key.partition(".")
    if isinstance(table, list) and key in map(str, range(len(table))):
        inner = table[int(key)]
    elif isinstance(table, dict):
        alike = (name for name in table if folded(name) == folded(key))
        key = key if key in table else next(alike, key)
        inner = table.get(key)
    else:
        return dotted_key
    return key + dot + (_as_in(inner, rest) if dot else "")


def _check_lists(sweep: Sweep, path: str | Path) -> None:
    points = math.prod(map(len, sweep.grid.values()))
    if points > MAX_POINTS or len(sweep) * sweep.study.steps > MAX_ROWS:
        raise InputError(
            path,
            f"It is over the limit of {MAX_POINTS:,} points in the grid or {MAX_ROWS:,} rows.",
            "Split it into several sweeps.",
        )
    lists = {f"grid.{key}": values for key, values in sweep.grid.items()}
    for key, values in (lists | {"methods": sweep.methods, "seeds": sweep.seeds}).items():
        if not isinstance(values, range) and len(set(map(repr, values))) < len(values):
            raise InputError(f"{path}: {key}", "A value is listed twice.", "Keep one.")
