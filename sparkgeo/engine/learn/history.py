"""What earlier runs of a stage showed, in this application and in others."""

import json
import math
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path

import numpy as np

from sparkgeo.engine.learn.history_file import MOST_STAGES, HistoryFile
from sparkgeo.engine.learn.run_times import PastRun
from sparkgeo.placement.query.graph import Past


@dataclass
class StageHistory:
    """Stored as JSON, so fields are never renamed. Sites go by name: topologies differ between runs."""

    mean_task_bytes: float = 0.0
    mean_task_s: dict[str, float] = field(default_factory=dict)
    #: The share of its files' bytes that it read; columnar scans skip most.
    checked_read_share: float = 1.0
    #: Release 0.1.0 took the same from a metric that can miss nearly all, so this is kept but never used.
    read_share: float = 1.0
    #: How long its query went on after it.
    tail_s: float | None = None
    #: All of its input, as listed beforehand, and the part of that which lay in files at each site.
    input_bytes: float = 0.0
    stored_bytes: dict[str, float] = field(default_factory=dict)
    #: Its shuffle output, or its result.
    output_bytes: float | None = None

    def run(self, sites: Sequence[str]) -> PastRun | None:
        if not self.mean_task_s:
            return None
        usual_s = float(np.mean(list(self.mean_task_s.values())))
        return PastRun(
            self.mean_task_bytes, np.array([self.mean_task_s.get(site, usual_s) for site in sites])
        )

    def sizes(self, sites: Sequence[str]) -> Past:
        stored_bytes = np.array([self.stored_bytes.get(site, 0.0) for site in sites])
        return Past(self.input_bytes, stored_bytes, self.checked_read_share, self.output_bytes)


class History:
    def __init__(self, path: Path | None, warn: Callable[[str], None]) -> None:
        self._file = None if path is None else HistoryFile(path, warn)
        self._stages: OrderedDict[str, StageHistory] = OrderedDict()
        #: Parsed only when asked for, since start-up is on the user's clock.
        self._stored = self._file.read() if self._file else {}

    def of(self, key: str) -> StageHistory:
        """Return the stage's entry, to read or to update. The least recently used one makes room."""
        if key not in self._stages:
            self._stages[key] = _parse(self._stored.pop(key, "{}"))
        self._stages.move_to_end(key)
        if len(self._stages) > MOST_STAGES:
            self._stages.popitem(last=False)
        return self._stages[key]

    def save(self, keys: Iterable[str]) -> None:
        if self._file:
            self._file.write({key: json.dumps(asdict(self.of(key))) for key in keys})

    def close(self) -> None:
        if self._file:
            self._file.close()


def _parse(text: str) -> StageHistory:
    """A damaged entry counts as none: it is only a hint, and the stage's next run replaces it."""
    try:
        stored, entry = json.loads(text), StageHistory()
        for name in (known.name for known in fields(entry)):
            value = stored.get(name)
            if isinstance(getattr(entry, name), dict) and value is not None:
                setattr(entry, name, {site: _amount(amount) for site, amount in value.items()})
            elif value is not None:
                setattr(entry, name, _amount(value))
        return entry if all(entry.mean_task_s.values()) else StageHistory()
    except (ValueError, TypeError, AttributeError):
        return StageHistory()


def _amount(value: float) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(value)
    return float(value)
