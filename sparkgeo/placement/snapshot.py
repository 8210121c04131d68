"""All that a decision goes by: the stages that compete for the same slots, frozen at one moment.

Times are on the clock of `Snapshot.now_s`.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.model.timing.waves import Pool
from sparkgeo.placement.data import Output, Reading

#: Even a run time that has been measured may be off by this factor, either way, for the tasks to come.
MEASURED_TIME_ERROR = 2.0


@dataclass(frozen=True)
class QueryRun:
    """A query is the unit of fairness, and what an objective and a deadline apply to."""

    name: str
    started_s: float


@dataclass(frozen=True)
class Scheduling:
    """How Spark itself would schedule a stage."""

    #: How long Spark keeps a task from an executor that it does not prefer.
    locality_wait_s: float
    #: Whether any local launch starts that wait anew.
    always_resets_wait: bool = False
    pool: Pool = field(default_factory=Pool)


@dataclass(frozen=True, eq=False)
class Computing:
    """How long a stage's tasks compute, apart from waiting for the network."""

    #: [task] A task's time as a multiple of an average task's.
    size: FloatArray
    #: [site] An average task's time, and the least and the greatest that are plausible.
    expected_s: FloatArray
    least_s: FloatArray
    greatest_s: FloatArray

    @staticmethod
    def measured(task_s: FloatArray, site_count: int) -> "Computing":
        """For sites that are equally fast."""
        mean_s = np.full(site_count, task_s.mean())
        return Computing(
            task_s / task_s.mean(), mean_s, mean_s / MEASURED_TIME_ERROR, mean_s * MEASURED_TIME_ERROR
        )


@dataclass(frozen=True)
class StartedTask:
    task: int
    site: int
    start_s: float
    #: When its last byte should arrive.
    fetched_s: float


@dataclass(frozen=True, eq=False)
class Running:
    """The tasks of one stage that hold slots."""

    tasks: tuple[StartedTask, ...]
    #: None if the stage's input is not known.
    computing: Computing | None
    overlap: float


@dataclass(frozen=True, eq=False)
class WaitingStage:
    id: str
    query: QueryRun
    objective: Objective
    submitted_s: float
    scheduling: Scheduling
    #: The numbers that Spark knows its waiting tasks by. Every other [task] axis covers the whole stage.
    tasks: IntArray
    reading: Reading
    computing: Computing
    output: Output

    #: Spark's numbers for it and its job, and its place in its pool's queue for slots, lowest first.
    number: int = 0
    job: int = 0
    priority: int = 0
    #: Whether it has yet to get its first answer.
    is_new: bool = True
    #: The site of each of `tasks` by the plan in force; None while Spark decides.
    plan: IntArray | None = None
    running: tuple[StartedTask, ...] = ()
    #: The broadcast tables that its tasks use, and the sites that have them already.
    broadcast_bytes: float = 0.0
    started_sites: tuple[int, ...] = ()
    #: Whether they enter each site once, by the `broadcasts` rewrite.
    directs_broadcasts: bool = False
    #: How long its query goes on after it, and when it must end for that to meet the deadline.
    tail_s: float = 0.0
    due_s: float = math.inf
    #: [site] What the rest of the query pays if all the output is there.
    onward_cost: FloatArray | None = None
    #: What an earlier decision found: whether the cost objective can save anything on it.
    saves_cost: bool | None = None

    @property
    def placed_share(self) -> float:
        return self.reading.listed.placed_share

    @property
    def overlap(self) -> float:
        return self.reading.listed.overlap


@dataclass(frozen=True, eq=False)
class Snapshot:
    now_s: float
    network: Network
    #: The driver's site, if it is known.
    driver: int | None
    #: [site] The slots that the stages may use, and how long until their executor comes; 0 if it is there.
    slots: IntArray
    awaited_in_s: FloatArray
    #: [from, to] How long running tasks will keep each link busy.
    link_busy_s: FloatArray
    #: In the order in which Spark would give them slots.
    stages: tuple[WaitingStage, ...]
    #: The other stages that hold some of the slots.
    others: tuple[Running, ...] = ()

    @staticmethod
    def of_idle_cluster(network: Network, slots: IntArray, stages: tuple[WaitingStage, ...]) -> "Snapshot":
        """At time 0, with the driver in no site."""
        count = len(slots)
        return Snapshot(0.0, network, None, slots, np.zeros(count), np.zeros((count, count)), stages)
