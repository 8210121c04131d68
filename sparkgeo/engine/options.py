"""The application's settings, in the form that the engine uses."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.settings import POLICY_PREFIX, PREFIX, declared_settings, parse_settings

_NEGLIGIBLE_TRANSFER_S = 0.1
_MOST_NEGLIGIBLE_BYTES = 1e6
_TASKS_PER_PLAN_TIME = 1000
_DEFAULT_BATCH_WINDOW_S = 1.0


@dataclass(frozen=True)
class Goal:
    """The settings that one query can have for itself."""

    objective: Objective
    deadline: float | None
    lookahead: str

    @property
    def deadline_s(self) -> float | None:
        """The deadline in force: the time objective has none."""
        return self.deadline if self.objective == "cost" else None

    def overridden_by(self, properties: Mapping[str, str]) -> "Goal":
        """Raises InputError if one of a stage's local properties is bad."""

        def value(name: str, default: object) -> Any:
            text = properties.get(POLICY_PREFIX + name) or properties.get(PREFIX + name)
            return declared_settings()[name].parse(text) if text else default

        return Goal(
            value("objective", self.objective),
            value("deadline", self.deadline),
            value("lookahead", self.lookahead),
        )


@dataclass(frozen=True)
class Options:
    enforce: bool
    goal: Goal
    order: Literal["fair", "mean"]
    history_path: Path | None
    batch_window_s: float
    batch_queries: float
    min_input_bytes: int
    min_gain: float
    plan_s: float
    decision_timeout_s: float
    stall_timeout_s: float

    @staticmethod
    def parse(raw: Mapping[str, str], network: Network) -> "Options":
        """Raises InputError, naming the setting and the cure."""
        settings = parse_settings(raw)
        min_input_bytes = settings["minInput"]
        if min_input_bytes is None:
            slowest_bytes = network.path_bytes_per_s.min() * _NEGLIGIBLE_TRANSFER_S
            min_input_bytes = min(slowest_bytes, _MOST_NEGLIGIBLE_BYTES)
        return Options(
            enforce=settings["mode"] == "enforce",
            goal=Goal(settings["objective"], settings["deadline"], settings["lookahead"]),
            order=settings["order"],
            history_path=_history_path(settings["history"]),
            batch_window_s=settings["batchWindow"]
            or (_DEFAULT_BATCH_WINDOW_S if settings["batchQueries"] else 0),
            batch_queries=settings["batchQueries"] or math.inf,
            min_input_bytes=int(min_input_bytes),
            min_gain=settings["minGain"],
            plan_s=settings["planTime"],
            decision_timeout_s=settings["decisionTimeout"],
            stall_timeout_s=settings["stallTimeout"],
        )

    def plan_budget_s(self, task_count: int) -> float:
        scaled_s = self.plan_s * task_count / _TASKS_PER_PLAN_TIME
        return max(self.plan_s, min(scaled_s, self.decision_timeout_s / 4))


def _history_path(setting: str | None) -> Path | None:
    if setting is not None:
        return None if setting.lower() == "none" else Path(os.path.expanduser(setting))
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # A user without a home, as in many containers, has no cache.
    return Path(cache, "sparkgeo", "history.sqlite") if os.path.isabs(cache) else None
