"""A run in the terminal: progress and notices on standard error, results on standard output."""

import time
from dataclasses import asdict
from typing import Self

from rich.status import Status
from rich.text import Text

from hil.bench.model import has_no_real_radio
from hil.cli.compare_display import print_comparison
from hil.cli.terminal import notices, print_json, results
from hil.loop.events import (
    Compared,
    CycleFinished,
    CycleStarted,
    Event,
    Notice,
    Progress,
    RunStarted,
)
from hil.loop.jobs import Job
from hil.loop.results import chooser_text
from hil.loop.values import CycleResult

LOG_EVERY_S = 2.0
ROW = "{:>5} {:>9} {:>7} {:>6} {:>6} {:>11} {:>7} {:>7}  {}"
HEADING = (
    "      Gain over ---------- SINR (dB) -----------     BER\n"
    "Cycle   typical typical before  after   predicted   after Layouts  Action"
)


class ResultPrinter:
    """A line for each cycle, as soon as it is known."""

    def __init__(self, *, as_json: bool) -> None:
        self._as_json, self._headed, self._chosen_by = as_json, False, ""

    def __call__(self, result: CycleResult) -> None:
        if self._as_json:
            print_json(asdict(result))
            return
        if not self._headed:
            self._headed = True
            results.print(HEADING, soft_wrap=True)
        row = ROW.format(
            result.cycle,
            _shown("{:+.1f} dB", result.gain_over_typical_db) or "-",
            _shown("{:.1f}", result.sinr_typical_db) or "-",
            "<" * (not result.pilot_found_before) + f"{result.sinr_before_db:.1f}",
            "<" * (not result.pilot_found_after) + f"{result.sinr_after_db:.1f}",
            f"{result.predicted_sinr_db:.1f}" + _shown(" ± {:.1f}", result.predicted_std_db),
            _ber(result.ber_after),
            result.layouts,
            result.action,
        )
        results.print(row, soft_wrap=True)
        if result.chosen_by != self._chosen_by:
            self._chosen_by = result.chosen_by
            results.print(f"      {chooser_text(result)}", soft_wrap=True, markup=False)


def _shown(form: str, value: float | None) -> str:
    """Runs of the first release lack some figures."""
    return "" if value is None else form.format(value)


def _ber(ratio: float) -> str:
    return f"{ratio:.1e}" if ratio else "0"


class RunDisplay:
    """A subscriber. On a terminal the progress is one live line; in a log, a line now and then."""

    def __init__(self, *, as_json: bool) -> None:
        self._print_result = ResultPrinter(as_json=as_json)
        self._status = Status("", console=notices) if notices.is_terminal else None
        self._cycle, self._next_line_at, self._last_notice = 1, 0.0, ""
        self._as_json, self._simulated = as_json, False
        self._job: Job | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def __call__(self, event: Event) -> None:
        match event:
            case RunStarted(bench, job=job):
                self._simulated, self._job = has_no_real_radio(bench), job
                if bench.in_process or bench.emulated:
                    notices.print("This bench is simulated: no real radio or rig is used.")
                elif bench.simulated:
                    notices.print("The rig is real. The radios, and so all figures, are simulated.")
            case Compared(lines):
                self.clear()
                print_comparison(lines, as_json=self._as_json, simulated=self._simulated)
            case Progress(total=total) if self._job:
                if total:
                    self._show(_describe(event).capitalize())
            case CycleStarted(cycle):
                self._cycle = cycle
            case Progress():
                self._show(f"Cycle {self._cycle}: {_describe(event)}")
            case Notice(level, text) if text != self._last_notice:
                self._last_notice = text
                notices.print(f"Warning: {text}" if level == "warning" else text)
            case CycleFinished(result):
                self.clear()  # a live line would divert standard output to its own console
                self._print_result(result)

    def _show(self, text: str) -> None:
        if self._status:
            self._status.update(Text(text))
            self._status.start()
        elif time.monotonic() >= self._next_line_at:
            self._next_line_at = time.monotonic() + LOG_EVERY_S
            notices.print(text)

    def clear(self) -> None:
        if self._status:
            self._status.stop()


def _describe(progress: Progress) -> str:
    text: str = progress.phase
    if progress.total:
        text += f", layout {progress.done + 1} of at most {progress.total}"
    if progress.seconds_left:
        text += f", up to {progress.seconds_left:.0f} s left"
    return text
