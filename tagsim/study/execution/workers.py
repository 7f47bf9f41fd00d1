"""Handing tasks to workers: local processes, one a core, or those of a cluster."""

import sys
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Protocol, Self

from loky import cpu_count

from ...io.errors import TagsimError
from ...scenario.scenario import Scenario
from . import portable
from .process import Payload, Process, Watch


class Runnable(Protocol):
    scenario: Scenario

    def run(self, task: Any, watch: Watch) -> Any: ...


class Queue(Protocol):
    """Tasks that need the same compiled models. Its length is the work that is left."""

    def __len__(self) -> int: ...

    def popleft(self) -> Any: ...


class _Assignment(NamedTuple):
    """A task that is under way, and the number of the worker that has it."""

    place: int
    task: object


def _share_of(queues: Sequence[Queue], place: int, places: int) -> list[Queue]:
    """The neighbouring queues with which one of so many workers begins. Each gets one at least."""
    first = place * len(queues) // places
    stop = (place + 1) * len(queues) // places
    return list(queues[first : max(stop, first + 1)])


class Workers:
    """Processes that outlive one job, and keep what they have compiled.

    Even one worker is a separate process, so results never depend on the number of workers.

    Attributes:
        meanwhile: Something for the coordinator to do, once, as soon as the workers have their first tasks.
    """

    meanwhile: Callable[[], object] | None = None

    def __init__(self, count: int | None) -> None:
        if count is not None and count < 1:
            raise TagsimError("a study needs one worker or more.")
        self._processes = [Process() for _ in range(count or cpu_count())]
        self._threads = ThreadPoolExecutor(len(self._processes))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.close()
        self._threads.shutdown()

    @property
    def places(self) -> int:
        """How many tasks may be under way."""
        return len(self._processes)

    def run(self, job: Runnable, queues: Sequence[Queue], limit: float | None = None) -> Iterator[tuple[Any, Any]]:
        """Each task with its result, as they finish. `limit` is the seconds that one fit may take.

        The queues are shared out, so that few workers compile each model. A worker takes from the longest of its own,
        so that all advance together, and then adopts another's.
        """
        payload = self._pack(job)
        running: dict[Future[Any], _Assignment] = {}
        queues_of_place: dict[int, list[Queue]] = {}

        def give_tasks_to_idle_places() -> None:
            places = self.places
            busy = {assignment.place for assignment in running.values()}
            for place in range(places):
                if place in busy:
                    continue
                if place not in queues_of_place:
                    queues_of_place[place] = _share_of(queues, place, places)
                queue = max(queues_of_place[place], key=len)
                if len(queue) == 0:
                    queue = max(queues, key=len)
                    queues_of_place[place] = [queue]
                if len(queue) == 0:
                    return
                task = queue.popleft()
                future = self._submit(place, payload, task, limit)
                running[future] = _Assignment(place, task)

        while queues:
            give_tasks_to_idle_places()
            if not running:
                return
            if self.meanwhile:
                self.meanwhile()
                self.meanwhile = None
            finished = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            for future in finished:
                yield running.pop(future).task, self._result(future)

    def _pack(self, job: Any, scenario: Scenario | None = None) -> Any:
        """A class that a notebook or the running script defines cannot be imported, so it travels whole."""
        scenario = scenario or job.scenario
        classes_of_script = {}
        for kind in scenario.plugins():
            module, _, name = kind.partition(":")
            if module == "__main__":
                classes_of_script[name] = getattr(sys.modules[module], name)
        content = portable.dumps((classes_of_script, portable.dumps(job)), with_code=True)
        return Payload(uuid.uuid4().hex, content)

    def _submit(self, place: int, payload: Any, task: Any, limit: float | None) -> Future[Any]:
        return self._threads.submit(self._processes[place].run, payload, task, limit)

    def _result(self, future: Future[Any]) -> Any:
        return future.result()
