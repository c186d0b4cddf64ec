"""Many problem files, solved on every core, with their results in the order given."""

import gc
import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.documents import read_json
from hil.files.problem import ProblemAsGiven, design_json, parse_problem
from solver.errors import InfeasibleError, InvalidProblemError
from solver.kernels import catalogue
from solver.methods import cores, kernels_for, registered_methods, solve

Result = dict[str, Any] | InfeasibleError  # a design as JSON, or why there is none
FILES_PER_WORKER = 8  # fewer are solved before a worker has started


@dataclass(frozen=True)
class Batch:
    paths: Sequence[Path]
    method: str
    seed: int

    def results(self, announce: Callable[[str], None]) -> Iterator[Result]:
        """Every file is checked before any is solved. Workers never change a result."""
        workers = min(cores(), len(self.paths) // FILES_PER_WORKER)
        # Only a forked worker starts at once, and a user's method may not bear being forked.
        forks = sys.platform == "linux" and self.method not in registered_methods()
        # A pipe, unlike a file, cannot be read a second time.
        shared_out = workers > 1 and forks and all(path.is_file() for path in self.paths)
        with catalogue.compiling(kernels_for(self.method, with_tbs=False), announce):
            done = 0
            if shared_out:
                for result in self._from_workers(workers):
                    yield result
                    done += 1
            # Whatever stopped a worker is met again here, where it can be reported.
            for path, given in [(path, _read(path)) for path in self.paths[done:]]:
                yield self._solved(path, given, None)

    def _solved(self, path: Path, given: ProblemAsGiven, threads: int | None) -> Result:
        try:
            design = solve(given.problem, self.method, seed=self.seed, threads=threads)
        except InfeasibleError as error:
            return error
        except InvalidProblemError as error:
            raise InputError(f"{path}: {error.field}", error.cause, error.remedy) from None
        return design_json(design, given.listed)

    def _from_workers(self, count: int) -> Iterator[Result]:
        """Ends early if a worker does."""
        catalogue.load(kernels_for(self.method, _read(self.paths[0]).problem.tbs is not None))
        context: Any = multiprocessing.get_context("fork")  # Windows' types know of no fork
        pipes: list[Connection] = []
        with ExitStack() as stack, suppress(EOFError, OSError):
            for first in range(count):
                ours, theirs = context.Pipe(duplex=False)
                pipes.append(stack.enter_context(ours))
                work = self.paths[first::count], theirs, pipes
                worker = context.Process(target=self._work, args=work, daemon=True)
                with theirs:
                    worker.start()
                stack.callback(worker.join)
                stack.callback(worker.kill)
            for pipe in pipes:
                pipe.recv()
            for n in range(len(self.paths)):
                yield pipes[n % count].recv()

    def _work(self, paths: Sequence[Path], pipe: Connection, inherited: list[Connection]) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
        for other in inherited:  # so that sending fails once the parent is gone
            other.close()
        gc.freeze()  # or every collection would copy the pages shared with the parent
        with suppress(Exception):
            problems = [_read(path) for path in paths]
            pipe.send("checked")
            for path, given in zip(paths, problems, strict=True):
                pipe.send(self._solved(path, given, 1))


def _read(path: Path) -> ProblemAsGiven:
    return parse_problem(read_json(path), path)
