"""The application's settings, in the form that the engine uses."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparkgeo.model.tasks import Objective
from sparkgeo.placement.tuning import Tuning
from sparkgeo.settings import POLICY_PREFIX, PREFIX, cache_folder, declared_settings, parse_settings

_DEFAULT_BATCH_WINDOW_S = 1.0


def query_keys(name: str) -> tuple[str, str]:
    """Return the local properties that set a setting for one query, the stronger first."""
    return POLICY_PREFIX + name, PREFIX + name


@dataclass(frozen=True)
class Goal:
    """The settings that one query can have for itself."""

    objective: Objective
    deadline: float | None
    lookahead: str
    rewrites: frozenset[str]

    @property
    def deadline_s(self) -> float | None:
        """The deadline in force: the time objective has none."""
        return self.deadline if self.objective == "cost" else None

    def overridden_by(self, properties: Mapping[str, str]) -> "Goal":
        """Raises InputError if one of a stage's local properties is bad."""

        def value(name: str, default: object) -> Any:
            text = next(filter(None, map(properties.get, query_keys(name))), None)
            return declared_settings()[name].parse(text) if text else default

        return Goal(
            value("objective", self.objective),
            value("deadline", self.deadline),
            value("lookahead", self.lookahead),
            value("rewrites", self.rewrites),
        )


@dataclass(frozen=True)
class Options:
    enforce: bool
    goal: Goal
    tuning: Tuning
    history_path: Path | None
    batch_window_s: float
    batch_queries: float
    stall_timeout_s: float
    #: For every link, when the sites are found in the cluster.
    auto_bytes_per_s: float
    auto_price_per_gb: float

    @property
    def shim_wait_s(self) -> float:
        """How long the shim waits for an answer before it goes on without."""
        return self.tuning.decision_timeout_s + self.batch_window_s

    @staticmethod
    def parse(raw: Mapping[str, str]) -> "Options":
        """Raises InputError, naming the setting and the cure."""
        settings = parse_settings(raw)
        return Options(
            enforce=settings["mode"] == "enforce",
            goal=Goal(
                settings["objective"], settings["deadline"], settings["lookahead"], settings["rewrites"]
            ),
            tuning=Tuning.of(settings),
            history_path=_history_path(settings["history"]),
            batch_window_s=settings["batchWindow"]
            or (_DEFAULT_BATCH_WINDOW_S if settings["batchQueries"] else 0),
            batch_queries=settings["batchQueries"] or math.inf,
            stall_timeout_s=settings["stallTimeout"],
            auto_bytes_per_s=settings["auto.bandwidth"],
            auto_price_per_gb=settings["auto.price"],
        )


def _history_path(setting: str | None) -> Path | None:
    if setting is not None:
        return None if setting.lower() == "none" else Path(os.path.expanduser(setting))
    return cache / "history.sqlite" if (cache := cache_folder()) else None
