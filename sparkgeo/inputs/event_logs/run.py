"""What an event log says of an application's executors, stages and tasks, in a few numbers for each task."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sparkgeo.inputs.event_logs.events import Event, EventLog
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import parse_seconds

#: The columns of `LoggedStage.tasks`.
EXECUTOR, LOCAL_BYTES, REMOTE_BYTES, WRITTEN_BYTES, COMPUTE_S = range(5)
_MAX_TEXT_CHARS = 200
_DEFAULT_LOCALITY_WAIT_S = 3.0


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
    #: Whether it reads cached blocks, or files that are nearer to some hosts than to others.
    has_home: bool = False
    first_ms: float = math.inf
    last_ms: float = -math.inf
    numbers: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def tasks(self) -> FloatArray:
        """[successful task, column]"""
        return np.frombuffer(self.numbers).reshape(-1, 5)

    @property
    def task_count(self) -> int:
        return len(self.numbers) // 5

    @property
    def seconds(self) -> float:
        return max(0.0, self.last_ms - self.first_ms) / 1000


class LoggedRun:
    def __init__(self, log: EventLog, progress: Callable[[int], None]) -> None:
        """Raises InputError if the log cannot be read."""
        self.name = log.name
        self.spark_version = ""
        self.ended = False
        self.executors: list[LoggedExecutor] = []
        self.stages: dict[int, LoggedStage] = {}
        self.failed_tasks = 0
        self._settings: dict[str, str] = {}
        self._executor_index: dict[str, int] = {}
        handlers = {
            f"SparkListener{name[4:].title().replace('_', '')}": getattr(self, name)
            for name in dir(self)
            if name.startswith("_on_")
        }
        for event in log.events(handlers, progress):
            try:
                handlers[event["Event"]](event)
            except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
                log.unreadable_lines += 1
        self.unreadable_lines = log.unreadable_lines

    @property
    def tasks(self) -> int:
        return sum(stage.task_count for stage in self.stages.values())

    @property
    def shuffle_read_bytes(self) -> int:
        return sum(int(stage.tasks[:, [LOCAL_BYTES, REMOTE_BYTES]].sum()) for stage in self.stages.values())

    @property
    def shuffle_write_bytes(self) -> int:
        return sum(int(stage.tasks[:, WRITTEN_BYTES].sum()) for stage in self.stages.values())

    @property
    def task_cpus(self) -> int:
        text = self._settings.get("spark.task.cpus", "1")
        return max(1, int(text)) if text.isdecimal() and len(text) < 5 else 1

    @property
    def locality_wait_s(self) -> float:
        text = self._settings.get("spark.locality.wait", "").strip()
        try:
            # To Spark, a bare number is milliseconds.
            return parse_seconds(text + "ms" * text.isdecimal())
        except InputError:
            return _DEFAULT_LOCALITY_WAIT_S

    @property
    def reads_host_locally(self) -> bool:
        """Whether "local" bytes include those of other executors on the same host."""
        allowed = self._settings.get("spark.shuffle.readHostLocalDisk", "true").lower() == "true"
        return allowed and self.spark_version[:2] not in ("", "1.", "2.")

    def _on_log_start(self, event: Event) -> None:
        self.spark_version = str(event["Spark Version"])[:_MAX_TEXT_CHARS]

    def _on_application_start(self, event: Event) -> None:
        self.name = str(event["App Name"])[:_MAX_TEXT_CHARS]

    def _on_application_end(self, _: Event) -> None:
        self.ended = True

    def _on_environment_update(self, event: Event) -> None:
        self._settings = {key: str(value) for key, value in event["Spark Properties"].items()}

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
        read = metrics.get("Shuffle Read Metrics") or {}
        figures = (
            self._executor(info["Executor ID"], info["Host"]),
            _amount(read.get("Local Bytes Read", 0)),
            _amount(read.get("Remote Bytes Read", 0)),
            _amount((metrics.get("Shuffle Write Metrics") or {}).get("Shuffle Bytes Written", 0)),
            max(1.0, _amount(metrics.get("Executor Run Time", 0)) - _amount(read.get("Fetch Wait Time", 0)))
            / 1000,
        )
        launch_ms, finish_ms = _amount(info.get("Launch Time", 0)), _amount(info.get("Finish Time", 0))
        stage = self._stage(event["Stage ID"])
        stage.numbers.extend(figures)
        stage.first_ms, stage.last_ms = min(stage.first_ms, launch_ms), max(stage.last_ms, finish_ms)
        # A task with no preference is reported as PROCESS_LOCAL.
        if info.get("Locality") in ("NODE_LOCAL", "RACK_LOCAL", "ANY") and (
            metrics.get("Input Metrics") or {}
        ).get("Bytes Read"):
            stage.has_home = True

    def _stage(self, number: int) -> LoggedStage:
        return self.stages.get(number) or self.stages.setdefault(int(number), LoggedStage(int(number)))

    def _describe(self, info: Event) -> LoggedStage:
        stage, rdds = self._stage(info["Stage ID"]), info.get("RDD Info", ())
        stage.name = str(info.get("Stage Name", ""))[:_MAX_TEXT_CHARS]
        stage.parents = tuple(map(int, info.get("Parent IDs", ())))
        stage.rdd = max((int(rdd["RDD ID"]) for rdd in rdds), default=None)
        levels = [rdd.get("Storage Level", {}) for rdd in rdds]
        stage.has_home |= any(level.get("Use Memory") or level.get("Use Disk") for level in levels)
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
