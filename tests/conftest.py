import gc
import os
import runpy
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings
from lasting import AsInANewWorker, forget_modules

from tagsim.study.execution.process import SINGLE_THREADED

# Each core has a process of its own, and a library's idle threads would spin on the other cores.
os.environ.update(SINGLE_THREADED)
# Compiled models are shared by the tests' processes, and kept out of the user's own cache.
os.environ.setdefault("TAGSIM_CACHE", str(Path(tempfile.gettempdir()) / "tagsim-test-cache"))
# Without stored bytecode, every process would compile its modules again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
settings.register_profile("quick", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("quick")

TESTS = Path(__file__).parent
QUICK_TO_COMPILE = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"


def pytest_configure(config):
    """The quick tests are many and small, so starting and compiling cost more than running.

    tests/verification and tests/benchmarks keep the settings that users have.
    """
    named = {folder for argument in config.args for folder in Path(argument.partition("::")[0]).resolve().parts}
    if named & {"verification", "benchmarks"}:
        return
    # A model compiles in a third of the time, and runs at a third of the speed.
    os.environ.setdefault("XLA_FLAGS", QUICK_TO_COMPILE)
    # By default a script or a command gets one worker. A test of several asks for them.
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(TESTS / "startup")]))
    runpy.run_path(str(TESTS / "startup" / "sitecustomize.py"))


def pytest_collection_finish():
    gc.freeze()  # The libraries stay for good, so the collector need not walk them after each world.


@pytest.fixture(scope="session", autouse=True)
def _lasting_workers(tmp_path_factory):
    """One worker serves test after test, and so traces and compiles each model once.

    Another serves the scenarios with classes of their own, which may end it. A test that asks for several workers
    gets new ones.
    """
    from tagsim.study.execution.workers import Workers

    temporary = str(tmp_path_factory.getbasetemp())
    with Workers(1) as lasting, Workers(1) as for_own_classes, pytest.MonkeyPatch.context() as patch:

        class Sharing(Workers):
            def __init__(self, count):
                self.may_share = count in (None, 1)
                super().__init__(1 if count is None else count)

            def run(self, job, queues, limit=None):
                if not self.may_share:
                    return super().run(job, queues, limit)
                if not job.scenario.plugins():
                    return lasting.run(job, queues, limit)
                return for_own_classes.run(AsInANewWorker(job, temporary), queues, limit)

        patch.setattr("tagsim.study.execution.launch.Workers", Sharing)
        yield


@pytest.fixture(autouse=True)
def _forget_the_tests_own_modules(tmp_path_factory):
    """Several tests write a module of one name beside their scenario."""
    path, modules = list(sys.path), set(sys.modules)
    yield
    sys.path[:] = path
    forget_modules(set(sys.modules) - modules, str(tmp_path_factory.getbasetemp()))


@pytest.fixture
def no_pages(monkeypatch):
    """Drawing a report takes longer than a small study, and a test of figures or words does not read it."""
    monkeypatch.setattr("tagsim.report.study_page.write_study_page", lambda *_: None)
    monkeypatch.setattr("tagsim.report.preview_page.write_preview_page", lambda *_: None)


@pytest.fixture
def no_pictures(monkeypatch):
    """For a test that reads only a report's text. The plots are made, and left empty on the page."""
    monkeypatch.setattr("matplotlib.backends.backend_agg.FigureCanvasAgg.print_png", lambda *_, **__: None)


@pytest.fixture
def optimised_sampler(monkeypatch):
    """For a long run of NUTS in this process. It is compiled as it is for users."""
    from tagsim_estimators.inference import compilation, kernels

    with monkeypatch.context() as patch:
        patch.setenv("XLA_FLAGS", "")
        patch.setattr(compilation, "_known_options", compilation._known_options.__wrapped__)
        run_chunk = compilation.compiled(kernels._run_chunk.__wrapped__, static=(0, 1, 2))
    monkeypatch.setattr(kernels, "_run_chunk", run_chunk)
