"""Life inside a process: warning filters, lost workers, memory, threads, and the layers."""

import ast
import os
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import pytest

import dejd_rs as dejd
from support import garch_returns, ignoring, quiet_sample, returns

SOURCES = sorted(Path(dejd.__file__).parent.rglob("*.py"))
#: Documented names of the standard library.
STANDARD = {"_getframe", "_replace", "_asdict", "_fields"}
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's /proc and limits")


def python(script):
    return subprocess.run(
        [sys.executable, "-W", "ignore", "-c", script], capture_output=True, text=True
    )


def test_garch_on_threads_leaves_the_warning_filters_alone():
    data = {seed: garch_returns(400, seed) for seed in range(8)}
    with ignoring(), ThreadPoolExecutor(4) as executor:
        before = list(warnings.filters)
        fits = dejd.sample_many(data, iters=50, volatility="garch", executor=executor)
        assert len(fits) == 8 and warnings.filters == before
    assert [path.name for path in SOURCES if "catch_warnings(" in path.read_text()] == []


class Fatal(ProcessPoolExecutor):
    """Its first task kills a worker."""

    def submit(self, *task, **more):
        if not self.__dict__.setdefault("struck", False):
            self.struck = True
            return super().submit(os._exit, 1)
        return super().submit(*task, **more)


def test_a_dead_worker_loses_no_series():
    data = {seed: returns(300, seed=seed) for seed in range(6)}
    with Fatal(2, get_context("spawn")) as executor, pytest.warns(RuntimeWarning):
        fits = dejd.sample_many(data, iters=1000, seed=1, executor=executor)
    assert fits.summary().equals(dejd.sample_many(data, iters=1000, seed=1).summary())


LIMITED = """
import os, resource, threading, time, dejd_rs as dejd
x = dejd.simulate(dejd.Params(0, 0.2, 10, 0.5, 20, 20), 500, seed=1)["log_return"]
fit = dejd.sample(x, iters=1000, seed=1, threads=1)
"""


@linux
@pytest.mark.parametrize(
    "call",
    [
        "dejd.sample(x, iters=12_000_000)",
        "fit.predict(1000, 200_000)",
        "dejd.sample(x, threads=1000)",
    ],
)
def test_lack_of_memory_is_a_memory_error(call):
    run = python(f"""{LIMITED}
room = int(open("/proc/self/statm").read().split()[0]) * 4096 + (400 << 20)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
try:
    {call}
except MemoryError:
    print("refused")
""")
    assert (run.returncode, run.stdout) == (0, "refused\n"), run.stderr


@linux
def test_the_thread_limit_holds_for_later_work():
    run = python(f"""{LIMITED}
count = lambda: len(os.listdir("/proc/self/task"))
seen, done = [], threading.Event()
def watch():
    while not done.wait(0.001):
        seen.append(count())
threading.Thread(target=watch).start()
time.sleep(0.1)
idle = count()
price = lambda: fit.option_price(100, 90, 1, 0)
for job in (lambda: fit.value_at_risk(0.99, 10), fit.log_evidence, price):
    job()
    time.sleep(0.1)
done.set()
print(max(seen) - idle)
""")
    # One thread works, and one waits for it.
    assert run.stdout == "2\n", run.stderr


def test_a_fit_cannot_be_changed_from_outside():
    x = garch_returns(300).rename_axis("day")
    fit = quiet_sample(x, iters=20, seed=1, volatility="garch")
    with pytest.raises(ValueError, match="read-only"):
        fit.volatility.scales[0] = 9
    for index in (x.index, fit.returns.index, fit.jump_probabilities().index):
        index.name = "other"
        with suppress(ValueError):
            index.to_numpy()[0] = index.to_numpy()[1]
    assert fit.returns.index.name == "day" and fit.returns.index.is_unique
    assert fit.to_arviz(thin=1e1).posterior.sizes["draw"] == 2


def test_no_module_reaches_into_another():
    """import-linter holds the layers, but sees neither of these."""
    faults = []
    for path in SOURCES:
        depth = len(path.relative_to(Path(dejd.__file__).parent).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module, node.level) == (None, depth):
                faults += [(path.name, n.name) for n in node.names if n.name in dejd.__all__]
            is_private = isinstance(node, ast.Attribute) and node.attr[0] == "_" != node.attr[1]
            if (
                is_private
                and ast.unparse(node.value) not in ("self", "cls")
                and node.attr not in STANDARD
            ):
                faults.append((path.name, ast.unparse(node)))
    assert faults == []
