"""What an event log says of an application's executors, stages and tasks, in a few numbers for each task."""

import contextlib
import math
from array import array
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sparkgeo.inputs.event_logs.events import DATABRICKS_START, Event, EventLog
from sparkgeo.inputs.event_logs.plans import METRICS, PlanNode, locations_in, parse_plan
from sparkgeo.inputs.event_logs.settings import LoggedSettings
from sparkgeo.model.arrays import FloatArray

#: The columns of `LoggedStage.tasks`.
_COLUMNS = 9
(
    EXECUTOR,
    LOCAL_BYTES,
    REMOTE_BYTES,
    WRITTEN_BYTES,
    COMPUTE_S,
    INPUT_BYTES,
    INPUT_ROWS,
    RESULT_BYTES,
    LOCALITY,
) = range(_COLUMNS)
#: A task with no preference is reported as PROCESS_LOCAL, which is 0 here.
ON_HOST, IN_RACK, ELSEWHERE = 1, 2, 3
_LOCALITIES = {"NODE_LOCAL": ON_HOST, "RACK_LOCAL": IN_RACK, "ANY": ELSEWHERE}
_MAX_TEXT_CHARS = 200
_MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


@dataclass
class LoggedExecutor:
    id: str
    host: str
    cores: int = 1
    added_ms: float = -math.inf
    removed_ms: float = math.inf


@dataclass(eq=False)
class LoggedStage:
    """All attempts at one stage."""

    number: int
    name: str = ""
    query: str = ""
    description: str = ""
    #: Its last RDD. A later job knows a finished stage under a new number, but by the same RDD.
    rdd: int | None = None
    parents: tuple[int, ...] = ()
    reads_cache: bool = False
    #: The files that its RDDs are named after.
    locations: tuple[str, ...] = ()
    first_ms: float = math.inf
    last_ms: float = -math.inf
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def tasks(self) -> FloatArray:
        """[successful task, column]"""
        return np.frombuffer(self.numbers).reshape(-1, _COLUMNS)

    @property
    def task_count(self) -> int:
        return len(self.numbers) // _COLUMNS

    @property
    def seconds(self) -> float:
        return max(0.0, self.last_ms - self.first_ms) / 1000


class LoggedRun:
    def __init__(self, log: EventLog, progress: Callable[[int], None]) -> None:
        """Raises InputError if the log cannot be read."""
        self.name = log.name
        self.spark_version = ""
        self.ended = self._has_start = False
        self.executors: list[LoggedExecutor] = []
        self.stages: dict[int, LoggedStage] = {}
        self.failed_tasks = 0
        self.id = ""
        #: By the driver's clock; infinite if the log has no time at all.
        self.started_ms, self.ended_ms = math.inf, -math.inf
        self.settings = LoggedSettings()
        #: The last plan of each SQL execution, and the folders in its description, by query.
        self.plans: dict[str, list[PlanNode]] = defaultdict(list)
        self.locations: dict[str, tuple[str, ...]] = {}
        #: The final values of the plans' metrics, and the stages that added to each, by accumulator.
        self.metrics: dict[int, float] = {}
        self.stages_of_metric: dict[int, list[LoggedStage]] = defaultdict(list)
        self._running: dict[str, tuple[str, Event | None]] = {}
        self._executor_index: dict[str, int] = {}
        handlers = {
            f"SparkListener{name[4:].title().replace('_', '')}": getattr(self, name)
            for name in dir(self)
            if name.startswith("_on_")
        }
        handlers |= {
            DATABRICKS_START: self._on_log_start,
            "SparkListenerSQLExecutionStart": self._begin_execution,
            "SparkListenerSQLAdaptiveExecutionUpdate": self._change_plan,
            "SparkListenerSQLExecutionEnd": self._end_execution,
        }
        for event in log.events(handlers, progress):
            try:
                handlers[event["Event"]](event)
            except _MALFORMED:
                log.unreadable_lines += 1
        for execution in list(self._running):
            with contextlib.suppress(*_MALFORMED):
                self._end_execution({"executionId": execution})
        #: What the log lacks, in sentences.
        self.gaps = list(log.gaps)
        if not (self.gaps or self._has_start):
            self.gaps.append("The log begins after the application does.")
        self.gaps += ["The log ends before the application does."] * (not self.ended)
        self.gaps += [f"{log.unreadable_lines} of its lines could not be read."] * bool(log.unreadable_lines)
        for stage in self.stages.values():
            self.started_ms, self.ended_ms = (
                min(self.started_ms, stage.first_ms),
                max(self.ended_ms, stage.last_ms),
            )

    @property
    def tasks(self) -> int:
        return sum(stage.task_count for stage in self.stages.values())

    @property
    def shuffle_read_bytes(self) -> int:
        return sum(int(stage.tasks[:, [LOCAL_BYTES, REMOTE_BYTES]].sum()) for stage in self.stages.values())

    @property
    def shuffle_write_bytes(self) -> int:
        return sum(int(stage.tasks[:, WRITTEN_BYTES].sum()) for stage in self.stages.values())

    def value(self, node: PlanNode, metric: str) -> float:
        """Return 0 for a metric that the operator does not have, or that nothing added to."""
        return self.metrics.get(node.metrics.get(metric, -1), 0.0)

    def stages_running(self, node: PlanNode, metric: str) -> list[LoggedStage]:
        return [
            stage for stage in self.stages_of_metric.get(node.metrics.get(metric, -1), ()) if stage.task_count
        ]

    def _on_log_start(self, event: Event) -> None:
        self.spark_version = str(event["Spark Version"])[:_MAX_TEXT_CHARS]

    def _on_application_start(self, event: Event) -> None:
        self.name, self._has_start = str(event["App Name"])[:_MAX_TEXT_CHARS], True
        self.id = str(event.get("App ID", ""))[:_MAX_TEXT_CHARS]
        self.started_ms = _amount(event.get("Timestamp", 0)) or math.inf

    def _on_application_end(self, event: Event) -> None:
        self.ended, self.ended_ms = True, _amount(event.get("Timestamp", 0))

    def _on_environment_update(self, event: Event) -> None:
        given = {**(event.get("Hadoop Properties") or {}), **event["Spark Properties"]}
        self.settings = LoggedSettings({key: str(value) for key, value in given.items()})

    def _begin_execution(self, event: Event) -> None:
        execution, root = event["executionId"], event.get("rootExecutionId")
        query = f"sql {execution if root is None else root}"
        self._running[str(execution)] = query, event.get("sparkPlanInfo")
        found = locations_in(str(event.get("physicalPlanDescription", "")))
        self.locations[query] = (*self.locations.get(query, ()), *found)

    def _change_plan(self, event: Event) -> None:
        if running := self._running.get(execution := str(event["executionId"])):
            self._running[execution] = running[0], event["sparkPlanInfo"]

    def _end_execution(self, event: Event) -> None:
        query, plan = self._running.pop(str(event["executionId"]), ("", None))
        if plan:
            self.plans[query].append(parse_plan(plan))

    def _on_driver_accum_updates(self, event: Event) -> None:
        for accumulator, value in event["accumUpdates"]:
            self.metrics[int(accumulator)] = _amount(value)

    def _on_stage_completed(self, event: Event) -> None:
        stage = self._stage(event["Stage Info"]["Stage ID"])
        for one in event["Stage Info"].get("Accumulables", ()):
            if one.get("Name") in METRICS:
                # Each is the total so far, of all stages.
                self.metrics[int(one["ID"])] = _amount(float(one["Value"]))
                if stage not in (stages := self.stages_of_metric[int(one["ID"])]):
                    stages.append(stage)

    def _on_executor_added(self, event: Event) -> None:
        info = event["Executor Info"]
        executor = self.executors[self._executor(event["Executor ID"], info["Host"])]
        executor.cores, executor.added_ms = (
            int(min(_amount(info["Total Cores"]), 1e6)),
            _amount(event.get("Timestamp", 0)),
        )

    def _on_executor_removed(self, event: Event) -> None:
        if (index := self._executor_index.get(str(event["Executor ID"]))) is not None:
            self.executors[index].removed_ms = _amount(event["Timestamp"])

    def _on_job_start(self, event: Event) -> None:
        properties = event.get("Properties") or {}
        execution = properties.get("spark.sql.execution.root.id") or properties.get("spark.sql.execution.id")
        for info in event.get("Stage Infos", ()):
            stage = self._describe(info)
            if not stage.query:
                stage.query = f"sql {execution}" if execution else f"job {event['Job ID']}"
                stage.description = " ".join(
                    str(properties.get("spark.job.description") or "")[:_MAX_TEXT_CHARS].split()
                )

    def _on_stage_submitted(self, event: Event) -> None:
        self._describe(event["Stage Info"])

    def _on_task_end(self, event: Event) -> None:
        if event["Task End Reason"]["Reason"] != "Success":
            self.failed_tasks += 1
            return
        info, metrics = event["Task Info"], event.get("Task Metrics") or {}
        read, given = metrics.get("Shuffle Read Metrics") or {}, metrics.get("Input Metrics") or {}
        figures = (
            self._executor(info["Executor ID"], info["Host"]),
            _amount(read.get("Local Bytes Read", 0)),
            _amount(read.get("Remote Bytes Read", 0)),
            _amount((metrics.get("Shuffle Write Metrics") or {}).get("Shuffle Bytes Written", 0)),
            max(1.0, _amount(metrics.get("Executor Run Time", 0)) - _amount(read.get("Fetch Wait Time", 0)))
            / 1000,
            _amount(given.get("Bytes Read", 0)),
            _amount(given.get("Records Read", 0)),
            _amount(metrics.get("Result Size", 0)),
            _LOCALITIES.get(info.get("Locality"), 0),
        )
        launch_ms, finish_ms = _amount(info.get("Launch Time", 0)), _amount(info.get("Finish Time", 0))
        stage = self._stage(event["Stage ID"])
        stage.numbers.extend(figures)
        stage.first_ms, stage.last_ms = min(stage.first_ms, launch_ms), max(stage.last_ms, finish_ms)

    def _stage(self, number: int) -> LoggedStage:
        return self.stages.get(number) or self.stages.setdefault(int(number), LoggedStage(int(number)))

    def _describe(self, info: Event) -> LoggedStage:
        stage, rdds = self._stage(info["Stage ID"]), info.get("RDD Info", ())
        stage.name = str(info.get("Stage Name", ""))[:_MAX_TEXT_CHARS]
        stage.parents = tuple(map(int, info.get("Parent IDs", ())))
        stage.rdd = max((int(rdd["RDD ID"]) for rdd in rdds), default=None)
        levels = [rdd.get("Storage Level", {}) for rdd in rdds]
        stage.locations = tuple(str(rdd["Name"])[:500] for rdd in rdds if "://" in str(rdd.get("Name"))[:20])
        stage.reads_cache |= any(level.get("Use Memory") or level.get("Use Disk") for level in levels)
        return stage

    def _executor(self, executor_id: object, host: object) -> int:
        if (key := str(executor_id)) not in self._executor_index:
            self._executor_index[key] = len(self.executors)
            self.executors.append(LoggedExecutor(key, str(host)))
        return self._executor_index[key]


def _amount(value: float) -> float:
    if not -1e18 < value < 1e18:
        raise ValueError(value)
    return max(0.0, float(value))
