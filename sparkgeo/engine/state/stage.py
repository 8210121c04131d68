"""What the engine knows of one attempt at a stage."""

from dataclasses import dataclass

import numpy as np

from sparkgeo.engine.learn.run_times import RunTimes
from sparkgeo.engine.learn.scan_sizes import ScanSizes
from sparkgeo.engine.protocol.events import Input, StageStart
from sparkgeo.engine.state.ledger import Ledger
from sparkgeo.engine.state.queries import Query
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.timing.links import Fetch
from sparkgeo.placement.data import Output, Reading, StageInput
from sparkgeo.placement.query.graph import StageNode
from sparkgeo.placement.query.plan import QueryPlan
from sparkgeo.placement.snapshot import Scheduling


@dataclass(frozen=True, eq=False)
class RunningTask:
    site: int
    planned_site: int
    start_s: float
    #: None if its input is unknown.
    fetch: Fetch | None
    #: Whether it may be waiting for a broadcast, which Spark would count as computing.
    awaits_broadcast: bool

    @property
    def fetched_s(self) -> float:
        return self.fetch.done_s if self.fetch else self.start_s


@dataclass(frozen=True, eq=False)
class Expectations:
    """All that follows from a stage's input, its query's graph and its history."""

    scans: ScanSizes
    run_times: RunTimes
    #: Its query's stages as they stood when it was submitted, and which of them it is.
    graph: tuple[StageNode, ...]
    node: StageNode
    output: Output
    #: When it must end for its query to meet the deadline.
    due_s: float

    @property
    def listed(self) -> StageInput:
        return self.scans.listed

    @property
    def reading(self) -> Reading:
        return self.scans.reading


class DoneTasks:
    """[task] What each task's successful attempt did."""

    def __init__(self, task_count: int) -> None:
        self.succeeded = np.zeros(task_count, dtype=bool)
        self.site = np.full(task_count, NO_SITE)
        self.planned_site = np.full(task_count, NO_SITE)
        self.shuffle_read_bytes = np.zeros(task_count)
        self.stored_read_bytes = np.zeros(task_count)
        self.written_bytes = np.zeros(task_count)
        self.read_records = np.zeros(task_count)

    def output_by_site(self, site_count: int) -> FloatArray:
        known = self.site != NO_SITE
        return np.bincount(self.site[known], self.written_bytes[known], site_count).astype(float)

    def file_read_bytes(self, tasks: IntArray, scans: ScanSizes) -> FloatArray:
        return scans.read_bytes(tasks, self.read_records[tasks], self.stored_read_bytes[tasks])[0]


class Stage:
    def __init__(
        self,
        event: StageStart,
        query: Query,
        allowed: BoolArray | None,
        scheduling: Scheduling,
        ledger: Ledger,
    ) -> None:
        self.id, self.facts, self.submitted_s = event.stage, event.facts, event.time_s
        self.number, self.attempt = map(int, self.id.split("."))
        self.is_result = self.facts.shuffle is None
        self.scheduling, self.ledger, self.query = scheduling, ledger, query
        assert query.goal is not None
        self.goal = query.goal
        #: [site] Where its residency rule lets it run, if it has one. The shim is what enforces that.
        self.allowed = allowed
        self.unusable_executors: frozenset[str] = frozenset()
        #: Those of them that are dead or decommissioned.
        self.departing_executors: frozenset[str] = frozenset()

        #: The shim's account of its input while a host that holds some is being looked up.
        self.unplaced_input: Input | None = None
        #: None until its input has a site, and for a stage that is not ours to place.
        self.expected: Expectations | None = None

        #: Its place in its pool's queue for slots, lowest first.
        self.priority = self.facts.job
        #: Its query's latest placement, and which sites had slots then.
        self.query_plan: QueryPlan | None = None
        self.query_plan_sites: tuple[bool, ...] = ()
        #: How long it may wait to be planned together with other queries.
        self.patience_s = 0.0
        #: Whether the cost objective can save anything on it; None until that is known.
        self.saves_cost: bool | None = None
        #: Whether the shim has taken the stage back for good.
        self.left = False
        #: Whether the stage has had its first answer.
        self.decided = False
        #: [site] The slots that it could use when it was last reviewed.
        self.slots: IntArray | None = None
        #: Since when it has waited for a lost executor's replacement, by site.
        self.emptied_s: dict[int, float] = {}
        #: [task] The plan in force.
        self.plan: IntArray | None = None

        #: [task] Never started, or kept for a lost executor's site. Any other retry is not ours to place.
        self.waiting = np.ones(self.facts.task_count, dtype=bool)
        self.waiting[event.started] = False
        #: By task and executor, since a speculative copy may run beside the original.
        self.running: dict[tuple[int, str], RunningTask] = {}
        #: The sites that have started a task of it.
        self.used_sites: set[int] = set()
        self.done = DoneTasks(self.facts.task_count)

    def has_run_out_at(self, site: int) -> bool:
        """Whether its plan has no task left for a site."""
        return self.plan is not None and site != NO_SITE and not (self.waiting & (self.plan == site)).any()

    def remote_read_s(self, task: int, site: int, network: Network) -> float:
        """Spark times a finished task's wait for map outputs, but not for remote files or cached blocks."""
        assert self.expected is not None
        listed = self.expected.listed
        if listed.has_copy[task, site]:
            return 0.0
        files = listed.file_bytes[task]
        listed_bytes = max(files.sum() + listed.free_file_bytes[task], 1)
        share = self.done.file_read_bytes(np.array([task]), self.expected.scans)[0] / listed_bytes
        read_bytes = share * files + listed.cached_bytes[task]
        return float((read_bytes / network.path_bytes_per_s[:, site]).sum())
