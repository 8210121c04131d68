"""`whatif` for a history server's folder. Only a summary of each application is kept."""

import multiprocessing
import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.model.wording import printable
from sparkgeo.whatif.replay import replay
from sparkgeo.whatif.words import verdict

#: No date can be written for a later time.
_LAST_MS = 2.5e14
#: What differs between the runs of a recurring job: ids, dates and counters. "q1" and "q2" are two jobs.
_OF_ONE_RUN = re.compile(
    r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}|(?<![a-z0-9])(?=[a-f]*\d)[0-9a-f]{8,}(?![a-z0-9])"
    r"|(?<![a-z0-9])\d+(?:[-_:./ t+]\d+)*z?(?![a-z0-9])|\d{4,}(?:[-_:./t]\d+)*",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Totals:
    runs: int
    cross_site_bytes: float
    cost: float
    #: With objective=cost: the best guess, and the least and the most bytes.
    saved_cost: float
    saved_bytes: float
    least_saved_bytes: float
    most_saved_bytes: float
    #: With objective=time.
    saved_s: float

    @staticmethod
    def of(each: Sequence["Totals"]) -> "Totals":
        runs, *amounts = (sum(vars(one)[name] for one in each) for name in Totals.__annotations__)
        return Totals(runs, *amounts)

    @property
    def rank(self) -> tuple[float, float, float]:
        """The least is the best. Without prices, bytes stand for money."""
        return -self.saved_cost, -self.saved_bytes, -self.saved_s


@dataclass(frozen=True)
class Application:
    log: str
    id: str
    name: str
    #: Seconds since 1970; None if the log has no time.
    started_s: float | None
    ended_s: float | None
    totals: Totals
    is_complete: bool
    has_hosts_in_no_site: bool
    had_plugin: bool
    verdict: str

    @property
    def job(self) -> str:
        return _OF_ONE_RUN.sub("#", self.name)


@dataclass(frozen=True)
class Unreadable:
    log: str
    reason: str


@dataclass(frozen=True, eq=False)
class History:
    folder: str
    #: What the topology marks as guessed.
    guessed: tuple[str, ...]
    #: The one with most to save comes first.
    applications: list[Application]
    unreadable: list[Unreadable]

    def total(self) -> Totals:
        return Totals.of([one.totals for one in self.applications])

    def jobs(self) -> dict[str, Totals]:
        """Return each job's totals, the one with most to save first. A lone run keeps its own name."""
        runs: dict[str, list[Application]] = defaultdict(list)
        for application in self.applications:
            runs[application.job].append(application)
        totals = {
            job if len({one.name for one in own}) > 1 else own[0].name: Totals.of([one.totals for one in own])
            for job, own in runs.items()
        }
        return dict(sorted(totals.items(), key=lambda entry: entry[1].rank))

    def period_s(self) -> tuple[float, float] | None:
        times = [
            time_s
            for one in self.applications
            for time_s in (one.started_s, one.ended_s)
            if time_s is not None
        ]
        return (min(times), max(times)) if times else None


def survey(
    folder: str, logs: Sequence[Path], topology: Topology, on_progress: Callable[[int], None]
) -> History:
    """`on_progress` gets the count of logs that are done."""
    applications, unreadable = [], []
    for done, found in enumerate(_summaries(logs, topology), 1):
        applications += [found] if isinstance(found, Application) else []
        unreadable += [found] if isinstance(found, Unreadable) else []
        on_progress(done)
    applications.sort(key=lambda one: (one.totals.rank, one.log))
    return History(folder, topology.guessed, applications, sorted(unreadable, key=lambda one: one.log))


def _summaries(logs: Sequence[Path], topology: Topology) -> Iterator[Application | Unreadable]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    waiting = list(reversed(logs))
    while waiting:
        suspects: list[Path] = []
        yield from _until_a_worker_dies(waiting, topology, min(cores, len(waiting)), suspects)
        # One log may have been too large for memory. Alone, each shows whether it was that one.
        for log in suspects:
            guilty: list[Path] = []
            yield from _until_a_worker_dies([log], topology, 1, guilty)
            if guilty:
                yield Unreadable(str(log), "the process that read it died, perhaps for lack of memory.")


def _until_a_worker_dies(
    waiting: list[Path], topology: Topology, workers: int, suspects: list[Path]
) -> Iterator[Application | Unreadable]:
    """Takes logs off `waiting`. Those that were being read when a worker died go to `suspects`."""
    running: dict[Future[Application | Unreadable], Path] = {}
    # Not by forking, since the progress bar has a thread.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        try:
            while waiting or running:
                while waiting and len(running) < 2 * workers:
                    running[pool.submit(_summary, waiting[-1], topology)] = waiting[-1]
                    waiting.pop()
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    yield future.result()
                    del running[future]
        except BrokenProcessPool:
            suspects += running.values()


def _summary(log: Path, topology: Topology) -> Application | Unreadable:
    try:
        result = replay(run := LoggedRun(EventLog(log), lambda _: None), topology, lambda _: None)
    except InputError as error:
        return Unreadable(str(log), str(error).removeprefix(f"{printable(str(log))}: "))
    # One log among thousands must stop nothing, even if the fault is ours.
    except Exception as error:
        return Unreadable(
            str(log), f"sparkgeo failed on it ({type(error).__name__}: {error}). Please report that."
        )
    before, cheap, gains = result.total(None), result.total("cost"), result.gains()
    saved = (
        before.cost - cheap.cost,
        before.cross_site_bytes - cheap.cross_site_bytes,
        *result.savings["cost"].range_bytes,
    )
    cost, size_bytes, least_bytes, most_bytes = (
        saved if gains["cost"] else (0.0, 0.0, 0.0, max(saved[-1], 0.0))
    )
    saved_s = result.saved_s("time") if gains["time"] else 0.0
    started_s, ended_s = (ms / 1000 if 0 < ms < _LAST_MS else None for ms in (run.started_ms, run.ended_ms))
    totals = Totals(
        1, before.cross_site_bytes, before.cost, cost, size_bytes, least_bytes, most_bytes, saved_s
    )
    strangers = bool(result.cluster.hosts_in_no_site)
    return Application(
        str(log),
        run.id,
        run.name,
        started_s,
        ended_s,
        totals,
        not run.gaps,
        strangers,
        run.settings.has_plugin_in_force,
        " ".join(verdict(result)),
    )
