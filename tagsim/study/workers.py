"""Running tasks on local processes, one single-threaded process a core."""

import signal
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from itertools import islice
from typing import Any

from loky import BrokenProcessPool, ProcessPoolExecutor, cpu_count

from ..errors import TagsimError
from .replicate import Job, Task

# NPROC sizes XLA's thread pool, and the others those of BLAS and Arrow.
SINGLE_THREADED = dict.fromkeys(
    ("NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_job: Job


def run_tasks(job: Job, tasks: Sequence[Task], workers: int | None) -> Iterator[tuple[Task, Any]]:
    """Each task with its result, as they finish. Even one worker is a separate process, so results never depend on
    the number of workers."""
    workers = min(workers or cpu_count(), len(tasks))
    pool = ProcessPoolExecutor(workers, initializer=_start, initargs=(job,), env=SINGLE_THREADED)
    waiting, running = iter(tasks), dict[Any, Task]()
    try:
        while True:
            running |= {pool.submit(_run, task): task for task in islice(waiting, 2 * workers - len(running))}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool as error:
        raise TagsimError(
            f"a worker process died, perhaps for lack of memory. Try fewer --workers. ({error})"
        ) from error
    finally:
        pool.shutdown(kill_workers=bool(running))


def _start(job: Job) -> None:
    global _job
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the main process, which stops the workers.
    _job = job


def _run(task: Task) -> Any:
    return _job.run(task)
