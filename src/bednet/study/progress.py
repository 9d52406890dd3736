"""Work spread over threads, with a line of progress now and then."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence, Sized
from typing import TypeVar

from joblib import Parallel, delayed

QUIET_SECONDS = 10.0

Part = TypeVar("Part", bound=Sized)
Result = TypeVar("Result")


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"


class Progress:
    """Whole lines rather than a bar, since several jobs share a console and a cluster's jobs write to files."""

    def __init__(self, label: str, total: int) -> None:
        self.label, self.total, self.done = label, total, 0
        self.started = self.shown = time.monotonic()

    def advance(self, count: int) -> None:
        self.done += count
        if (now := time.monotonic()) - self.shown >= QUIET_SECONDS and self.done < self.total:
            self.shown, left = now, (now - self.started) * (self.total / self.done - 1)
            print(f"{self.label}: {self.done / self.total:.0%} done, about {duration(left)} left", file=sys.stderr)


def spread(work: Callable[[Part], Result], parts: Sequence[Part], n_jobs: int, progress: Progress) -> Iterator[Result]:
    """`work` on each part, in order. Threads suffice: the solver's kernels release the interpreter lock."""
    threads = 1 if len(parts) == 1 else n_jobs
    parallel = Parallel(threads, backend="threading", batch_size=1, return_as="generator")
    for part, result in zip(parts, parallel(delayed(work)(part) for part in parts), strict=True):
        progress.advance(len(part))
        yield result
