"""What the engine knows of one attempt at a stage."""

import math
from dataclasses import dataclass

import numpy as np

from sparkgeo.engine.ledger import Ledger
from sparkgeo.engine.queries import Query
from sparkgeo.engine.query_graph import StageNode
from sparkgeo.engine.run_times import RunTimes
from sparkgeo.engine.scan_sizes import ScanSizes
from sparkgeo.engine.scheduling import Scheduling
from sparkgeo.engine.shim import NO_SITE, Message
from sparkgeo.engine.stage_input import StageInput
from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.network import Network

#: An output may be smaller than expected by these factors. Statistics say little of what a filter keeps.
_LEARNT_OUTPUT_ERROR, _GUESSED_OUTPUT_ERROR = 1.5, 4.0


@dataclass(frozen=True, eq=False)
class RunningTask:
    site: int
    planned_site: int
    start_s: float
    #: When its last byte should arrive, by the topology.
    fetched_s: float
    #: [site] The link time that its fetch from each site takes; None if its input is unknown.
    fetch_s: FloatArray | None
    #: Whether it may be waiting for a broadcast, which Spark would count as computing.
    awaits_broadcast: bool


class Stage:
    def __init__(
        self, event: Message, query: Query, allowed: BoolArray | None, scheduling: Scheduling, ledger: Ledger
    ) -> None:
        facts = event["facts"]
        self.id: str = event["stage"]
        self.number, self.attempt = map(int, self.id.split("."))
        self.name: str = facts["name"]
        self.job: int = facts["job"]
        self.task_count: int = facts["taskCount"]
        self.scheduling = scheduling
        self.ledger = ledger
        self.needs: dict[str, float] = facts["needs"]
        self.profiles: list[int] = facts["profiles"]
        #: Its place in its pool's queue for slots, lowest first.
        self.priority = self.job
        self.shuffle: int | None = facts["shuffle"]
        self.query = query
        assert query.goal is not None
        self.goal = query.goal
        self.submitted_s: float = event["time"]
        self.unusable_executors: frozenset[str] = frozenset()
        #: Those of them that are dead or decommissioned.
        self.departing_executors: frozenset[str] = frozenset()
        #: [site] Where its residency rule lets it run, if it has one. The shim is what enforces that.
        self.allowed = allowed

        #: The shim's account of its input while a host that holds some is being looked up.
        self.unplaced_input: Message | None = None
        #: All are None until the shim has summed the input, and for a stage that is not ours to place.
        self.input: StageInput | None = None
        self.scans: ScanSizes | None = None
        self.run_times: RunTimes | None = None
        self.history_key = ""
        #: Its query's stages as they stood when it was submitted, and which of them it is.
        self.graph: list[StageNode] = []
        self.node: StageNode | None = None
        #: The expected size of its shuffle output or result, and [site] where the query's plan has that.
        self.output_bytes = 0.0
        self.output_shares: FloatArray | None = None
        #: Whether that size comes from an earlier run, and not from statistics.
        self.output_is_learnt = False
        #: [site] What the rest of the query pays if all the output is there, and which sites had slots then.
        self.onward_cost: FloatArray | None = None
        self.onward_sites: tuple[bool, ...] = ()
        #: The share of its input that lies in some site.
        self.placed_share = 0.0
        #: The share of its computing that overlaps fetching. A scan reads, then computes.
        self.overlap = 0.0
        #: How long it may wait to be planned together with other queries.
        self.patience_s = 0.0
        #: When it must end for its query to meet the deadline.
        self.due_s = math.inf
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
        #: The sites that have started a task of it.
        self.used_sites: set[int] = set()
        #: [task] The plan in force.
        self.plan: IntArray | None = None

        #: [task] Never started, or kept for a lost executor's site. Any other retry is not ours to place.
        self.waiting = np.ones(self.task_count, dtype=bool)
        self.waiting[event["started"]] = False
        #: By task and executor, since a speculative copy may run beside the original.
        self.running: dict[tuple[int, str], RunningTask] = {}

        #: [task] What each task's successful attempt did.
        self.succeeded = np.zeros(self.task_count, dtype=bool)
        self.ran_at = np.full(self.task_count, NO_SITE)
        self.planned_at = np.full(self.task_count, NO_SITE)
        self.shuffle_read_bytes = np.zeros(self.task_count)
        self.stored_read_bytes = np.zeros(self.task_count)
        self.written_bytes = np.zeros(self.task_count)
        self.read_records = np.zeros(self.task_count)

    def input_bytes(self, tasks: IntArray | int, *, at_most: bool = False) -> FloatArray:
        """Return what tasks are expected to read from each site, or the most that they plausibly could."""
        assert self.input is not None and self.scans is not None
        share = self.scans.greatest_share(tasks) if at_most else self.scans.expected_share(tasks)
        expected: FloatArray = (
            self.input.shuffle_bytes[tasks]
            + self.input.cached_bytes[tasks]
            + share[..., None] * self.input.file_bytes[tasks]
        )
        return expected

    @property
    def least_output_bytes(self) -> float:
        return self.output_bytes / (_LEARNT_OUTPUT_ERROR if self.output_is_learnt else _GUESSED_OUTPUT_ERROR)

    def file_read_bytes(self, tasks: IntArray) -> FloatArray:
        """Return what finished tasks have read from files."""
        assert self.scans is not None
        return self.scans.read_bytes(tasks, self.read_records[tasks], self.stored_read_bytes[tasks])[0]

    def remote_read_s(self, task: int, site: int, network: Network) -> float:
        """Spark times a finished task's wait for map outputs, but not for remote files or cached blocks."""
        assert self.input is not None
        if self.input.has_copy[task, site]:
            return 0.0
        files = self.input.file_bytes[task]
        listed_bytes = max(files.sum() + self.input.free_file_bytes[task], 1)
        share = self.file_read_bytes(np.array([task]))[0] / listed_bytes
        read_bytes = share * files + self.input.cached_bytes[task]
        return float((read_bytes / network.path_bytes_per_s[:, site]).sum())

    def output_by_site(self, site_count: int) -> FloatArray:
        known = self.ran_at != NO_SITE
        return np.bincount(self.ran_at[known], self.written_bytes[known], site_count).astype(float)

    def output_of(self, tasks: IntArray) -> FloatArray:
        """Return each task's expected share of the stage's output."""
        assert self.input is not None
        weights = self.input.task_bytes + 1
        shares: FloatArray = weights[tasks] / weights.sum()
        return shares
