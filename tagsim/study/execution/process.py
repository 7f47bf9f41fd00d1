"""One worker process: fresh, single-threaded, and watched, so that a fit which hangs or crashes costs only itself."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import Enum, auto
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple

from ...io.blame import blame
from ...io.collector import collect_seldom, finish_starting
from ...io.console import spell_missing_signs
from ...io.errors import TagsimError
from ...io.shortages import hide_shortages_in_the_background, reserve, shortage_behind

# NPROC sizes XLA's thread pool, and the others those of BLAS and Arrow.
SINGLE_THREADED = dict.fromkeys(
    ("NPROC", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
SCRATCH = "TAGSIM_SCRATCH"
# Unlike multiprocessing, this never imports the user's script, and a Dask worker may start it.
_START = f"import json, sys; sys.path[:] = json.loads(sys.argv[1]); from {__name__} import serve; serve()"


class News(Enum):
    """What passes between a worker process and its parent."""

    TASK = auto()  # With the pickled job if it is new, and the pickled task.
    FITTING = auto()  # With the key of the fit that begins, or with None when it has ended.
    DONE = auto()  # With the task's result.
    ERROR = auto()  # With the exception.
    LATE = auto()  # The fit ran past its time limit.
    DIED = auto()  # The other process is gone.


class Message(NamedTuple):
    news: News
    content: Any = None


class _Attempt(NamedTuple):
    """How one attempt at a task ended. `fit` is the key of the fit that was then running, if any."""

    message: Message
    fit: Hashable
    seconds_in_fit: float


class Stop(NamedTuple):
    """Why a fit was given up. `limit` is the time limit that it passed, or 0 if it ended its process."""

    message: str
    seconds: float
    limit: float


class Watch:
    """A task runs each fit inside `with watch(key)`, unless `stopped` already has that key."""

    def __init__(self, stopped: Mapping[Any, Stop] = {}, tell: Callable[[Message], None] = lambda _: None) -> None:
        self.stopped = stopped
        self._tell = tell

    @contextmanager
    def __call__(self, key: Hashable) -> Iterator[None]:
        self._tell(Message(News.FITTING, key))
        try:
            yield
        finally:
            self._tell(Message(News.FITTING))


class Payload(NamedTuple):
    """A pickled job, which a process loads once."""

    name: str
    content: bytes


class Process:
    """A worker as its parent sees it. The process starts with its first task, and again whenever it has ended."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._messages: SimpleQueue[Message] = SimpleQueue()
        self._scratch_folder = ""
        self._loaded_job = ""
        self._is_closed = False
        self._lock = threading.Lock()

    def run(self, payload: Payload, task: object, limit: float | None) -> Any:
        """The result of a task. `limit` is the seconds that one fit may take.

        A process can be killed from outside, so a fit is blamed only when it has ended two.
        """
        stopped: dict[Hashable, Stop] = {}
        fits_at_deaths: list[Hashable] = []
        while True:
            message, fit, seconds = self._attempt(payload, (task, stopped), limit)
            if message.news is News.DONE:
                return message.content
            if message.news is News.ERROR:
                raise message.content
            ending = self._kill()
            if message.news is News.LATE:
                assert limit
                stopped[fit] = Stop(f"it ran past the time limit of {limit:g} s.", seconds, limit)
            elif fit is not None and fit in fits_at_deaths:
                stopped[fit] = Stop(f"it ended its worker process ({ending}), perhaps for lack of memory.", seconds, 0)
            elif fit is None and fits_at_deaths.count(None) >= 2:
                raise TagsimError(
                    f"a worker process ended three times ({ending}) outside any fit, perhaps for lack of memory. "
                    "Try fewer --workers, or fewer fish."
                )
            else:
                fits_at_deaths.append(fit)

    def close(self) -> None:
        """End the process for good. Any thread may call this."""
        self._is_closed = True
        self._kill()

    def _attempt(self, payload: Payload, work: object, limit: float | None) -> _Attempt:
        """Send a task, and wait for its end. The monotonic clock stops while a laptop sleeps."""
        child = self._started()
        assert child.stdin
        fit = None
        start_of_fit = time.monotonic()
        new_job = None if payload.name == self._loaded_job else payload.content
        with suppress(OSError, ValueError):  # The reader reports a process that has died.
            _send(child.stdin, Message(News.TASK, (new_job, pickle.dumps(work))))
        self._loaded_job = ""

        while True:
            try:
                message = self._messages.get(timeout=0.25)
            except Empty:
                if fit is not None and limit is not None and time.monotonic() - start_of_fit > limit:
                    message = Message(News.LATE)
                elif child.poll() is not None:
                    message = Message(News.DIED)
                else:
                    continue
            if message.news is News.FITTING:
                fit = message.content
                start_of_fit = time.monotonic()
                continue
            if message.news is News.DONE:
                self._loaded_job = payload.name
            return _Attempt(message, fit, time.monotonic() - start_of_fit)

    def _started(self) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._is_closed:
                raise TagsimError("the study was stopped.")
            if self._child:
                return self._child
            self._scratch_folder = tempfile.mkdtemp(prefix="tagsim-")
            self._loaded_job = ""
            import_path = json.dumps([str(folder) for folder in sys.path])
            self._child = subprocess.Popen(
                [sys.executable, "-c", _START, import_path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | SINGLE_THREADED | {SCRATCH: self._scratch_folder},
                start_new_session=True,  # Ctrl-C is for the main process, which stops the workers.
            )
            self._messages = SimpleQueue()
            threading.Thread(target=_receive, args=(self._child.stdout, self._messages), daemon=True).start()
            return self._child

    def _kill(self) -> str:
        """End the process with whatever it started, such as R, and say how it ended."""
        with self._lock:
            child = self._child
            if not child:
                return "stopped"
            self._child = None
            with suppress(OSError):
                if os.name == "posix":
                    os.killpg(child.pid, signal.SIGKILL)
                else:
                    child.kill()
            with suppress(OSError):
                assert child.stdin
                child.stdin.close()
            code = child.wait()
            shutil.rmtree(self._scratch_folder, ignore_errors=True)
            return f"signal {-code}" if code < 0 else f"exit status {code}"


def serve() -> None:
    """The child's side. It keeps both pipes to itself, so that an estimator may print."""
    inbox = os.fdopen(os.dup(0), "rb")
    outbox = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    collect_seldom()
    spell_missing_signs()
    hide_shortages_in_the_background()
    messages: SimpleQueue[Message] = SimpleQueue()

    def listen_until_the_parent_is_gone() -> None:
        _receive(inbox, messages)
        shutil.rmtree(os.environ[SCRATCH], ignore_errors=True)
        if os.name == "posix":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)

    listener = threading.Thread(target=listen_until_the_parent_is_gone, daemon=True)
    listener.start()

    def tell(message: Message) -> None:
        try:
            _send(outbox, message)
        except OSError:
            listener.join()

    while True:
        message = messages.get()
        if message.news is News.DIED:
            break
        new_job, work = message.content
        try:
            if new_job:
                classes_of_script, pickled_job = pickle.loads(new_job)
                vars(sys.modules["__main__"]).update(classes_of_script)
                job = pickle.loads(pickled_job)
            task, stopped = pickle.loads(work)
            with reserve():
                result = job.run(task, Watch(stopped, tell))
                tell(Message(News.DONE, result))
        except Exception as error:
            tell(Message(News.ERROR, _for_the_parent(error)))
        sys.stdout.flush()
        finish_starting()
    listener.join()


def _for_the_parent(error: Exception) -> Exception:
    """An error that is sure to unpickle. Only a fault of tagsim's own keeps its traceback."""
    explained = shortage_behind(error) or blame(error)
    if explained:
        return explained
    if isinstance(error, TagsimError):
        return error
    return RuntimeError("".join(traceback.format_exception(error)))


def _send(pipe: IO[bytes], message: Message) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _receive(pipe: IO[bytes], messages: "SimpleQueue[Message]") -> None:
    with suppress(EOFError, OSError, MemoryError, pickle.UnpicklingError), pipe:
        while True:
            messages.put(pickle.load(pipe))
    messages.put(Message(News.DIED))
