"""Query N of a seed: its text, its settings and its policy. It depends on nothing else."""

import hashlib
import json
from dataclasses import dataclass, replace
from random import Random

from soaking import sql, tables

#: The view that a caching query reads.
CACHED = "kept"
_WEIGHTS = {
    sql.join: 30,
    sql.aggregate: 20,
    sql.window: 11,
    sql.subquery: 13,
    sql.set_operation: 4,
    sql.sort: 5,
    sql.large_aggregate: 4,
    sql.large_join: 8,
}
_CACHING_SHARE, _WRITING_SHARE, _RESTRICTED_SHARE = 0.06, 0.08, 0.2
#: On a few thousand rows, compiling a query in every executor takes longer than interpreting it.
INTERPRETED = {"spark.sql.codegen.wholeStage": "false", "spark.sql.codegen.factoryMode": "NO_CODEGEN"}
_INTERPRETED_SHARE = 0.8
#: Each setting, with the share of queries that have it.
_RARE_SETTINGS = (
    ("spark.sql.adaptive.enabled", "false", 0.04),
    ("spark.sql.adaptive.coalescePartitions.enabled", "false", 0.1),
    ("spark.sql.ansi.enabled", "false", 0.3),
)


@dataclass(frozen=True)
class Query:
    number: int
    select: sql.Select
    #: The text of the view `CACHED`, and its storage level.
    cache: tuple[str, str] | None = None
    #: If it writes its rows to files, the columns that it partitions them by.
    write_by: tuple[str, ...] | None = None
    objective: str = "time"
    deadline_s: float | None = None
    allowed_sites: tuple[str, ...] | None = None
    #: Whether `allowed_sites` is set on the session, or else by `policy`.
    is_session_rule: bool = False

    @property
    def features(self) -> list[str]:
        has = {"caching": self.cache, "write": self.write_by, "allowedSites": self.allowed_sites}
        return [self.select.shape, *(name for name, value in has.items() if value is not None)]

    @property
    def answer_key(self) -> str:
        """Queries with the same key have the same answer."""
        ansi = self.select.settings.get("spark.sql.ansi.enabled")
        parts = [tables.VERSION, self.select.text, ansi, self.cache and self.cache[0], self.write_by]
        return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:20]


def query(seed: int, number: int) -> Query:
    draw = Random(f"query {seed} {number}")
    cache, write_by = None, None
    if draw.random() < _CACHING_SHARE:
        # With its own number it shares no blocks with another query, which may have another rule.
        text = f"select *, {number} as owner from events where id % 7 != {draw.randrange(7)}"
        text += draw.choice(["", " distribute by wide"])
        cache = text, draw.choice(["MEMORY_AND_DISK", "MEMORY_ONLY", "DISK_ONLY", "MEMORY_ONLY_2"])
        select = draw.choice([sql.aggregate, sql.join, sql.window])(draw, CACHED)
    else:
        select = draw.choices(list(_WEIGHTS), list(_WEIGHTS.values()))[0](draw)
    if draw.random() < _WRITING_SHARE and not select.is_ordered:
        # Only an aggregate may have a single column, or a first one with hundreds of values.
        write_by = ("c0",) if select.shape != "aggregate" and draw.random() < 0.4 else ()
    rare = {name: value for name, value, share in _RARE_SETTINGS if draw.random() < share}
    if "facts" not in select.text and draw.random() < _INTERPRETED_SHARE:
        rare |= INTERPRETED
    # On these links, a large query is worth rewriting more often for its cost than for its time.
    is_for_cost = draw.random() < (0.6 if select.is_large else 0.3)
    is_restricted = draw.random() < _RESTRICTED_SHARE
    sites = tuple(sorted(draw.sample(tables.SITES, draw.choice([1, 2, 2]))))
    return Query(
        number,
        replace(select, settings=select.settings | rare),
        cache,
        write_by,
        objective="cost" if is_for_cost else "time",
        deadline_s=draw.choice([None, None, None, 2.0, 20.0]) if is_for_cost else None,
        allowed_sites=sites if is_restricted else None,
        is_session_rule=draw.random() < 0.3,
    )


def fingerprint(seed: int) -> str:
    """Changes when the seed comes to stand for other queries."""
    drawn = [tables.VERSION, *(query(seed, number) for number in range(500))]
    return hashlib.sha256(repr(drawn).encode()).hexdigest()[:12]
