"""Running tasks on local processes, one single-threaded process a core."""

import signal
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, Protocol, Self

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from ..errors import TagsimError

# NPROC sizes XLA's thread pool, and the others those of BLAS and Arrow.
SINGLE_THREADED = dict.fromkeys(
    ("NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Runnable(Protocol):
    def run(self, task: Any) -> Any: ...


_job: Runnable


class Workers:
    """Processes that outlive one job, and keep what they have compiled.

    Even one worker is a separate process, so results never depend on the number of workers.
    """

    def __init__(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise TagsimError("a study needs one worker or more.")
        self._count = count or cpu_count()
        self._processes: list[ProcessPoolExecutor] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        for process in self._processes:
            process.shutdown(wait=False, kill_workers=failure is not None)

    def run(self, job: Runnable, groups: Sequence[Sequence[Any]]) -> Iterator[tuple[Any, Any]]:
        """Each task with its result, as they finish.

        The tasks of a group need the same compiled models. A worker stays with its group until that is done, so that
        few workers compile each.
        """
        waiting = [deque(group) for group in groups]
        count = min(self._count, sum(map(len, waiting)))
        while len(self._processes) < count:
            self._processes.append(ProcessPoolExecutor(1, initializer=_ignore_interrupts, env=SINGLE_THREADED))
        group_of = [n * len(waiting) // count for n in range(count)]
        running: dict[Future[Any], tuple[int, Any]] = {}

        def start(worker: int, job: Runnable | None) -> None:
            if not waiting[group := group_of[worker]]:
                turn = [*range(group + 1, len(waiting)), *range(group)]
                group_of[worker] = max(turn, key=lambda n: len(waiting[n]) / (1 + group_of.count(n)), default=group)
            if queue := waiting[group_of[worker]]:
                task = queue.popleft()
                running[self._processes[worker].submit(_run, job, task)] = worker, task

        try:
            for worker in range(count):
                start(worker, job)
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    (worker, task), result = running.pop(future), future.result()
                    start(worker, None)
                    yield task, result
        except BrokenProcessPool as error:
            raise TagsimError(
                f"a worker process died, perhaps for lack of memory. Try fewer --workers. ({error})"
            ) from error


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process, which stops the workers.


def _run(job: Runnable | None, task: Any) -> Any:
    """A job is sent once, with a worker's first task."""
    global _job
    _job = job or _job
    return _job.run(task)
