"""Queries: the unit of fairness, and what an objective and a deadline apply to."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sparkgeo.engine.options import Goal
from sparkgeo.engine.protocol.facts import StageFacts
from sparkgeo.engine.state.savings import Savings
from sparkgeo.model.arrays import FloatArray
from sparkgeo.model.errors import InputError

#: Nothing announces the end of a job group, so a pause this long between its stages ends it.
_PAUSE_S = 1.0
#: A SQL execution's end is announced, but the listener bus may drop the event.
_SQL_PAUSE_S = 3600.0
#: The shim sets this on a job whose description has secrets, which it hides before any is cut in two.
_REDACTED_DESCRIPTION = "sparkgeo.job.description"
_MOST_DESCRIPTION_CHARS = 200


@dataclass(eq=False)
class Query:
    name: str
    started_s: float
    last_active_s: float
    goal: Goal | None = None
    description: str = ""
    #: Why its own settings cannot be used.
    problem: str | None = None
    running_stages: int = 0
    #: When each of its stages ended, by the stage's key in the history.
    stage_ends_s: dict[str, float] = field(default_factory=dict)
    warned_of_deadline: bool = False
    #: [site] The input of the stages that its latest whole placement has yet to run.
    work_bytes: FloatArray | float = 0.0
    savings: Savings = field(default_factory=Savings)

    @property
    def is_sql(self) -> bool:
        return self.name.startswith("sql ")


def name_of(properties: Mapping[str, str]) -> str | None:
    """Return None for a job that is a query by itself."""
    execution = properties.get("spark.sql.execution.root.id") or properties.get("spark.sql.execution.id")
    group = properties.get("spark.jobGroup.id")
    return f"sql {execution}" if execution else f"group {group}" if group else None


class Queries:
    def __init__(self, default_goal: Goal) -> None:
        self._default_goal = default_goal
        self._live: dict[str, Query] = {}

    def begin(self, name: str, now_s: float) -> Query:
        query = self._live.setdefault(name, Query(name, now_s, now_s))
        query.started_s = min(query.started_s, now_s)
        return query

    def join(self, facts: StageFacts, now_s: float) -> Query:
        """Count a new stage in its query. That is not its job: adaptive execution makes one of each stage."""
        properties = facts.properties
        query = self.begin(name_of(properties) or f"job {facts.job}", now_s)
        query.running_stages += 1
        redacted = properties.get(_REDACTED_DESCRIPTION, "")[:_MOST_DESCRIPTION_CHARS]
        query.description = query.description or " ".join(redacted.split() or facts.description.split())
        try:
            query.goal, query.problem = self._default_goal.overridden_by(properties), None
        except InputError as error:
            query.goal, query.problem = self._default_goal, str(error)
        return query

    def between_stages(self, since_s: float) -> list[Query]:
        """Return the queries whose last stage ended since then, and which are known to have more to do."""
        idle = (
            query for query in self._live.values() if query.is_sql and query.goal and not query.running_stages
        )
        return [query for query in idle if query.last_active_s >= since_s]

    def work_bytes_besides(self, query: Query) -> FloatArray | float:
        return sum((other.work_bytes for other in self._live.values() if other is not query), 0.0)

    def end(self, name: str, now_s: float) -> Query | None:
        query = self._live.pop(name, None)
        if query:
            query.last_active_s = now_s
        return query

    def end_idle(self, now_s: float) -> list[Query]:
        idle = [
            name
            for name, query in self._live.items()
            if not query.running_stages
            and now_s - query.last_active_s > (_SQL_PAUSE_S if query.is_sql else _PAUSE_S)
        ]
        return [self._live.pop(name) for name in idle]
