"""Where the cores' time goes in TPC-DS, and what it costs to send less.

A machine's speed drifts over the minutes that a pass of the queries takes. So here stock Spark and one other
arm take turns query by query. What the waiting application uses meanwhile counts under the rest.
The queries are dealt out to the rounds, and each round has new applications: two that ran them all would
hardly fit in memory.
"""

import argparse
import contextlib
import os
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import harness
from suite.arms import Arms, free_memory_kib
from suite.cases import Case, Work
from suite.networks import PLUGIN_CONF, testbed_of
from suite.results import FIRST, STOCK, TUNED
from suite.scenarios import SCENARIOS
from suite.tuned import LOCALITY_WAIT, Tuned

from sparkgeo.testbed import Testbed

EXECUTORS, DRIVER, ENGINE, REST, IDLE = PARTS = ("Executors", "Driver", "Engine", "Rest", "Idle")
HEADERS = ["Beside stock Spark", "Time (by round)", "Bytes", *PARTS]
SCENARIO = SCENARIOS["tpcds"]
#: Two applications fit only if their heaps are collected now and then.
_COLLECT_BELOW_KIB = 5_000_000
_COLLECT = Case("collect garbage", "suite.jobs:collect_garbage", {})
_TICKS_PER_S = os.sysconf("SC_CLK_TCK")


@dataclass(frozen=True)
class Setup:
    arm: str
    settings: Tuned = field(default_factory=Tuned)


SETUPS = {
    "zstd-and-wait": Setup(TUNED, Tuned({"spark.io.compression.codec": "zstd", LOCALITY_WAIT: "60s"})),
    "sparkgeo": Setup(FIRST),
}


@dataclass
class Pass:
    """One application's run of a round's queries."""

    seconds: float = 0
    cross_site_bytes: float = 0
    core_s: Counter[str] = field(default_factory=Counter)
    answers: list[str] = field(default_factory=list)

    @staticmethod
    def total(passes: Sequence["Pass"]) -> "Pass":
        return Pass(
            sum(one.seconds for one in passes),
            sum(one.cross_site_bytes for one in passes),
            sum((one.core_s for one in passes), Counter()),
        )


def _stat(pid: int) -> list[str]:
    """The fields from the process's state on: its name may hold spaces."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def own_processes() -> dict[int, str]:
    """Return the part that each descendant of this process plays."""
    parents, parts = {}, {}
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            pid, arguments = int(process.name), (process / "cmdline").read_text(errors="replace").split("\0")
            parents[pid], parts[pid] = int(_stat(pid)[1]), _part_of(arguments)
    found, generation = {}, {os.getpid()}
    while generation := {pid for pid, parent in parents.items() if parent in generation}:
        found |= {pid: parts[pid] for pid in generation}
    return found


def _part_of(arguments: Sequence[str]) -> str:
    marks = {
        "--executor-id": EXECUTORS,
        "org.apache.spark.deploy.SparkSubmit": DRIVER,
        "sparkgeo.engine": ENGINE,
    }
    return next((part for mark, part in marks.items() if mark in arguments), REST)


def core_seconds(processes: Mapping[int, str]) -> dict[str, float]:
    """Return each part's use of the cores so far, by the kernel's count. Only differences mean anything."""
    used = dict.fromkeys(PARTS, 0.0)
    for pid, part in processes.items():
        used[part] += sum(map(int, _stat(pid)[11:13])) / _TICKS_PER_S
    used[IDLE] = sum(map(int, Path("/proc/stat").read_text().split()[4:6])) / _TICKS_PER_S
    used[REST] = time.monotonic() * (os.cpu_count() or 1) - sum(used.values())
    return used


class Side:
    """An application, and what its turns have taken."""

    def __init__(self, arms: Arms, setup: Setup, first: Case) -> None:
        self._arms, self._setup, self.done = arms, setup, Pass()
        earlier = own_processes()
        arms.measure(setup.arm, first, setup.settings)
        self._processes = {
            pid: part for pid, part in own_processes().items() if pid not in earlier and part != REST
        }

    def take_turn(self, case: Case) -> None:
        before = core_seconds(self._processes)
        run = self._arms.measure(self._setup.arm, case, self._setup.settings)
        if case is not _COLLECT:
            after = core_seconds(self._processes)
            self.done.core_s.update({part: after[part] - before[part] for part in PARTS})
            self.done.seconds += run.seconds
            self.done.cross_site_bytes += run.cross_site_bytes
            self.done.answers.append(run.answer)


def side_by_side(testbed: Testbed, work: Work, setup: Setup, conf: Mapping[str, str]) -> tuple[Pass, Pass]:
    with contextlib.ExitStack() as ending:

        def start(own: Setup) -> Side:
            plugin_conf = PLUGIN_CONF[SCENARIO.network]
            arms = ending.enter_context(contextlib.closing(Arms(testbed, work, conf, plugin_conf)))
            return Side(arms, own, work.set_up[0])

        stock, other = start(Setup(STOCK)), start(setup)
        for number, case in enumerate(work.cases):
            turns = [case, _COLLECT] if free_memory_kib() < _COLLECT_BELOW_KIB else [case]
            for turn in turns:
                for side in (other, stock) if number % 2 else (stock, other):
                    side.take_turn(turn)
    if stock.done.answers != other.done.answers:
        raise SystemExit("The answers differ.")
    return stock.done, other.done


def row(name: str, rounds: Sequence[tuple[Pass, Pass]]) -> list[str]:
    """A part's cell is what it adds to stock Spark's time, so the cells sum to the difference in time."""
    stock, other = map(Pass.total, zip(*rounds, strict=True))
    by_round = ", ".join(f"{own.seconds / beside.seconds:.2f}" for beside, own in rounds)
    return [
        name,
        f"{other.seconds / stock.seconds:.2f}x ({by_round})",
        f"{other.cross_site_bytes / stock.cross_site_bytes:.2f}x",
        *(f"{(other.core_s[part] - stock.core_s[part]) / stock.core_s.total():+.1%}" for part in PARTS),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("arms", nargs="+", choices=SETUPS, help="what runs beside stock Spark")
    arguments = harness.parse_arguments(parser)
    rounds: dict[str, list[tuple[Pass, Pass]]] = {name: [] for name in arguments.arms}
    with testbed_of(SCENARIO.network, arguments.log_dir) as testbed:
        work = SCENARIO.prepare(testbed)
        for number in range(arguments.runs):
            share = replace(work, cases=work.cases[number :: arguments.runs])
            for name, own in rounds.items():
                own.append(side_by_side(testbed, share, SETUPS[name], arguments.conf))
                for arm, done in zip((STOCK, name), own[-1], strict=True):
                    parts = ", ".join(f"{part} {done.core_s[part]:.1f}" for part in PARTS)
                    took = f"{done.seconds:.1f} s, {done.cross_site_bytes / 1e6:.0f} MB"
                    harness.note(f"Round {number + 1}: {arm} took {took}. Core seconds: {parts}")
    print(f"{arguments.runs} rounds; all answers agree. {harness.machine()}.\n")
    print(harness.markdown_table(HEADERS, [row(name, own) for name, own in rounds.items()]))


if __name__ == "__main__":
    main()
