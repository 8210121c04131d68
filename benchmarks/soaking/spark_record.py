"""What Spark's own event log says: where each query's tasks ran, and which faults it felt."""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from soaking.growing_file import GrowingFile

_READ = tuple(
    f'{{"Event":"SparkListener{name}"'
    for name in ("StageSubmitted", "TaskStart", "TaskEnd", "ExecutorRemoved")
)


@dataclass(frozen=True)
class Attempt:
    stage: int
    host: str


@dataclass
class Happened:
    #: Every attempt that was launched, by its query's number. Those of no query are under None.
    attempts: dict[int | None, list[Attempt]] = field(default_factory=lambda: defaultdict(list))
    removed_executors: set[str] = field(default_factory=set)
    fetch_failures_s: list[float] = field(default_factory=list)
    speculations_s: list[float] = field(default_factory=list)


class SparkRecord:
    def __init__(self, event_dir: Path) -> None:
        self._event_dir = event_dir
        self._files: dict[Path, GrowingFile] = {}
        self._query_of_stage: dict[int, int | None] = {}

    def news(self) -> Happened:
        """Return what is new. Files that Spark has finished are then deleted: a whole run's would be GBs."""
        paths = sorted(self._event_dir.glob("*/events_*"), key=lambda path: int(path.name.split("_")[1]))
        files = [self._files.setdefault(path, GrowingFile(path)) for path in paths]
        happened = self.read(line for file in files for line in file.new_lines())
        for path in paths[:-2]:
            path.unlink()
        return happened

    def read(self, lines: Iterable[str]) -> Happened:
        happened = Happened()
        for line in lines:
            if line.startswith(_READ) and '"Task End Reason":{"Reason":"Success"}' not in line[:300]:
                self._note(json.loads(line), happened)
        return happened

    def _note(self, event: dict[str, Any], happened: Happened) -> None:
        match event["Event"].removeprefix("SparkListener"):
            case "StageSubmitted":
                words = event.get("Properties", {}).get("spark.jobGroup.id", "").split()
                number = int(words[1]) if words[:1] == ["soak"] else None
                self._query_of_stage[event["Stage Info"]["Stage ID"]] = number
            case "TaskStart":
                stage, task = event["Stage ID"], event["Task Info"]
                happened.attempts[self._query_of_stage.get(stage)].append(Attempt(stage, task["Host"]))
                if task["Speculative"]:
                    happened.speculations_s.append(task["Launch Time"] / 1000)
            case "TaskEnd" if event["Task End Reason"]["Reason"] == "FetchFailed":
                happened.fetch_failures_s.append(event["Task Info"]["Finish Time"] / 1000)
            case "ExecutorRemoved":
                happened.removed_executors.add(event["Executor ID"])
