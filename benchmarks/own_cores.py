"""What spreading a stage over all sites does when they share the cores, and when each has its own.

On real machines, a site that is idle gives no other site its cores. Here the sites take turns to run, which
has the same effect.
"""

import argparse
import contextlib
import itertools
import os
import signal
import statistics
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import harness
from suite.arms import Arms
from suite.cases import Case, Work
from suite.networks import testbed_of
from suite.results import FIRST, STOCK, TUNED, Run
from suite.scenarios import SCENARIOS
from suite.schedule import in_turn
from suite.tuned import LOCALITY_WAIT, Tuned

from sparkgeo.testbed import Testbed

#: The case that is taken from each scenario.
CASES = {"no-gain": "CPU-bound", "wide-stage": "200 reducers"}
#: With no locality wait, stock Spark spreads these stages as sparkgeo does.
SPREADS = Tuned({LOCALITY_WAIT: "0s"})
ARMS = (STOCK, TUNED, FIRST)
HEADERS = ["Work", "Cores", "Stock Spark: seconds; MB", "With `locality.wait=0`", "sparkgeo, first run"]
#: Much shorter than a task, and much longer than stopping a JVM's threads takes.
TURN_S = 0.01


def executors_by_host(log_dir: Path) -> list[list[int]]:
    """Return the process ids of the executors that work in this folder, and so are the testbed's own."""
    found = defaultdict(list)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            arguments = (process / "cmdline").read_text().split("\0")
            if "--executor-id" in arguments and (process / "cwd").resolve().is_relative_to(log_dir.resolve()):
                found[arguments[arguments.index("--hostname") + 1]].append(int(process.name))
    return list(found.values())


@contextlib.contextmanager
def taking_turns(groups: list[list[int]]) -> Iterator[None]:
    """Let one group of processes run at a time. A group that has nothing to do loses its turn."""
    done = threading.Event()

    def send(pids: Iterable[int], number: int) -> None:
        for pid in pids:
            os.kill(pid, number)

    def rotate() -> None:
        for group in itertools.cycle(groups):
            send(group, signal.SIGCONT)
            if done.wait(TURN_S):
                return
            send(group, signal.SIGSTOP)

    send(itertools.chain(*groups), signal.SIGSTOP)
    rotation = threading.Thread(target=rotate)
    rotation.start()
    try:
        yield
    finally:
        done.set()
        rotation.join()
        send(itertools.chain(*groups), signal.SIGCONT)


def measure(arms: Arms, case: Case, rounds: int) -> list[str]:
    """Return a cell for each of ARMS."""
    runs: dict[str, list[Run]] = {arm: [] for arm in ARMS}
    for number in range(rounds):
        for arm in in_turn(ARMS, number):
            runs[arm].append(arms.measure(arm, case, SPREADS))
            harness.note(f"{case.name}, round {number + 1}: {arm} took {runs[arm][-1].seconds:.1f} s")
    if len({run.answer for own in runs.values() for run in own}) > 1:
        raise SystemExit(f"The answers to {case.name} differ.")
    return [
        f"{harness.median_and_range([run.seconds for run in own])}; "
        f"{statistics.median(run.cross_site_bytes for run in own) / 1e6:.1f}"
        for own in runs.values()
    ]


def cases_on(testbed: Testbed) -> list[Case]:
    prepared = {name: SCENARIOS[scenario].prepare(testbed) for scenario, name in CASES.items()}
    return [case for name, work in prepared.items() for case in work.cases if case.name == name]


def main() -> None:
    arguments = harness.parse_arguments(argparse.ArgumentParser(description=__doc__))
    rows = []
    with testbed_of("six regions", arguments.log_dir) as testbed:
        cases = cases_on(testbed)
        with contextlib.closing(Arms(testbed, Work(cases, cases), arguments.conf, {})) as arms:
            rows += [[case.name, "Shared", *measure(arms, case, arguments.runs)] for case in cases]
            with taking_turns(executors_by_host(testbed.log_dir)):
                rows += [[case.name, "Its own", *measure(arms, case, arguments.runs)] for case in cases]
    print(f"Medians of {arguments.runs} rounds; all answers agree. {harness.machine()}.\n")
    print(harness.markdown_table(HEADERS, sorted(rows, key=lambda row: row[0])))


if __name__ == "__main__":
    main()
