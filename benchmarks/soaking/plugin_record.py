"""What the plugin says that it did: its rewrites and plans, and its complaints in the driver's log."""

import json
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from soaking.growing_file import GrowingFile
from sparkgeo.testbed.base import DECISIONS

REWRITES = ("scans", "combine", "joins", "broadcasts", "compression")
PLANNED = "stages planned"
#: The engine crashed, a rewrite threw, or the event log has holes, through which a breach could slip.
_ALARMING = re.compile(
    r"Traceback \(most recent|keeps Spark's plan|the engine's plan is wrong|Dropping event"
)


class PluginRecord:
    def __init__(self, log_dir: Path) -> None:
        (decisions,) = (log_dir / DECISIONS).glob("*.jsonl")
        self._decisions, self._driver_log = GrowingFile(decisions), GrowingFile(log_dir / "driver.log")
        self._tally = Tally()

    def fired(self) -> dict[str, int]:
        """Return the counts since the application started."""
        self._tally.read(self._decisions.new_lines())
        return self._tally.counts()

    def new_alarms(self) -> list[str]:
        return [line[:300] for line in self._driver_log.new_lines() if _ALARMING.search(line)]


class Tally:
    """Counts the SQL executions in which each rewrite, and each way of running a join, was applied."""

    def __init__(self) -> None:
        self._planned = 0
        #: By execution, rewrite and join: the way that was chosen, if it is a join's.
        self._applied: dict[tuple[str, str, int | None], str] = {}

    def read(self, lines: Iterable[str]) -> None:
        for record in map(json.loads, lines):
            self._planned += record["type"] == "outcome" and record["tasks_planned"] > 0
            if record["type"] == "rewrite" and record["query"] is not None:
                key = record["query"], record["rewrite"], record.get("join")
                if record["action"] == "enforce":
                    self._applied[key] = re.split(" for join|,", record.get("chosen", ""))[0]
                elif "join" in record:
                    # The choice could not be applied.
                    self._applied.pop(key, None)

    def counts(self) -> dict[str, int]:
        rewrites = {(query, name) for query, name, _ in self._applied}
        ways = {(query, f"{name}: {way}") for (query, name, _), way in self._applied.items() if way}
        return {**Counter(name for _, name in rewrites | ways), PLANNED: self._planned}
