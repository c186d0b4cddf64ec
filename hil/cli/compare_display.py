"""A comparison's results in the terminal."""

from collections.abc import Sequence
from dataclasses import asdict

from rich.table import Table

from hil.cli.terminal import print_json, results
from hil.loop.jobs import Interval, MethodResult
from hil.procedures.compare.methods import RANDOM, best_of


def print_comparison(lines: Sequence[MethodResult], *, as_json: bool, simulated: bool) -> None:
    if as_json:
        for line in lines:
            print_json(asdict(line) | {"simulated": simulated})
        return
    table = Table(box=None, pad_edge=False)
    table.add_column("Method", overflow="fold")
    against = f"Less {lines[0].method}"
    for heading in ("SINR (dB)", "Gain (dB)", f"{against} (dB)", "", "Moves", "Seconds"):
        table.add_column(heading, justify="right", overflow="fold")
    for number, line in enumerate(lines):
        paired = line.differences[0] if number else None
        sinr = _figure(line.sinr_db, line.sinr_interval_db)
        table.add_row(
            line.method,
            f"under {line.sinr_interval_db[1]:.1f}" if line.visits_without_pilot else sinr,
            "" if line.gain_over_typical_db is None else f"{line.gain_over_typical_db:+.1f}",
            _figure(paired.difference_db, paired.interval_db, "+") if paired else "",
            paired.verdict if paired else "",
            str(line.moves),
            f"{line.bench_seconds:.0f}",
        )
    results.print(table)
    note = f"± is the 95 % interval from {lines[0].visits} visits."
    if lines[0].sinr_typical_db is not None:
        note += f" The gain is over the typical SINR, {lines[0].sinr_typical_db:.1f} dB."
    if any(line.method == RANDOM or best_of(line.method) for line in lines):
        note += " A random baseline is one draw, which another --seed changes."
    results.print(note, soft_wrap=True)


def _figure(mean: float, interval: Interval, sign: str = "") -> str:
    return f"{mean:{sign}.2f} ± {interval[1] - mean:.2f}"
