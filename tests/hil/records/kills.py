"""Runs ended by a real SIGKILL and resumed: `python -m tests.hil.records.kills COUNT FOLDER`.

Each victim is forked from this one warm process. Its moment is drawn from the timeline of an
undisturbed run, for each phase in turn, so that the short phases are hit too.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from hil import api
from hil.bench.load import load_bench
from hil.loop.events import Captured, Capturing, Progress
from hil.records.folder import is_run_folder
from hil.records.summary import summarise
from tests.hil.records.runs import DRIFTING, entries, samples, steps

CYCLES, SEED = 2, 1


def kill_and_resume(count, folder):
    """What came of each kill. Forking is only safe in a process of its own."""
    command = [sys.executable, "-m", __spec__.name, str(count), str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[3])
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def run(folder, on_event=None):
    bench = load_bench("stepper", DRIFTING)
    return api.run(bench, cycles=CYCLES, seed=SEED, out=folder, on_event=on_event)


class Timeline:
    """Each gap between two events: its phase, and how long it lasted."""

    def __init__(self):
        self.phases, self.times_s = ["starting"], [time.perf_counter()]

    def __call__(self, event):
        self.phases.append(event.phase if isinstance(event, Progress) else self.phases[-1])
        self.times_s.append(time.perf_counter())

    def moments(self, count, rng):
        """The number of events to let pass, and the seconds to wait after the last."""
        gaps_s, names = np.diff(self.times_s), rng.permutation(sorted(set(self.phases[:-1])))
        for kill in range(count):
            weights = gaps_s * (np.array(self.phases[:-1]) == names[kill % len(names)])
            gap = rng.choice(len(gaps_s), p=weights / weights.sum())
            yield gap, rng.uniform(0, gaps_s[gap])


def killed_run(folder, events, wait_s):
    """The phase that the victim died in, and how many captures it had announced."""
    reading, writing = os.pipe()
    victim = os.fork()
    if not victim:

        def tell(event):
            word = event.phase if isinstance(event, Progress) else type(event).__name__
            os.write(writing, f"{word}\n".encode())

        try:
            run(folder, tell)
            time.sleep(600)  # on a busy machine the kill may come late
        finally:
            os._exit(1)
    os.close(writing)
    with os.fdopen(reading) as pipe:
        words = [pipe.readline().strip() for _ in range(events)]
        time.sleep(wait_s)
        os.kill(victim, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(victim, 0)[1]) == -signal.SIGKILL
        words += pipe.read().split()
    if (
        is_run_folder(folder) and summarise(folder).outcome == "finished"
    ):  # the kill came too late to count
        shutil.rmtree(folder)
        return killed_run(folder, max(events - 1, 0), 0)
    phase = next((word for word in reversed(words) if word.islower()), "starting")
    return phase, words.count(Captured.__name__)


def main(count, root):
    run(root / "warm")
    timeline = Timeline()
    expected = run(root / "undisturbed", timeline)
    expected_files = steps(root / "undisturbed"), samples(root / "undisturbed")
    for events, wait_s in timeline.moments(count, np.random.default_rng(0)):
        folder, resumed = root / "killed", []
        phase, finished = killed_run(folder, events, wait_s)
        if is_run_folder(folder):
            results = api.resume(folder, on_event=resumed.append)
        else:
            results = run(folder, resumed.append)  # nothing had begun, and the folder is free
        outcome = {
            "phase": phase,
            "same_figures": results == expected,
            "same_record": (steps(folder), samples(folder)) == expected_files
            and entries(folder)[-1]["outcome"] == "finished",
            "retaken": sum(isinstance(e, Capturing) and e.index < finished for e in resumed),
        }
        print(json.dumps(outcome), flush=True)
        shutil.rmtree(folder)


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
