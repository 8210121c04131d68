"""Which fault is aimed at which query. `sabotage` carries them out."""

import functools
from dataclasses import dataclass
from random import Random

from soaking.queries import query

KINDS = (
    "kill_engine",
    "freeze_engine",
    "kill_executor",
    "decommission_executor",
    "fetch_failure",
    "speculation",
    "cancellation",
    "link_cut",
)
#: Engines are killed only early in each cycle of faults: a leak shows only in one that lives long.
_CYCLE = 24
#: Few queries are large, but only those have the stages that `combine` and `joins` add.
_SHARE_AT_LARGE = 0.6


@dataclass(frozen=True)
class Fault:
    kind: str
    #: The query that it was drawn for. With the seed, this decides its moment, its victim and its length.
    number: int

    def __str__(self) -> str:
        return f"{self.kind}@{self.number}"

    @staticmethod
    def parse(text: str) -> "Fault":
        kind, _, number = text.partition("@")
        if kind not in KINDS:
            raise ValueError(text)
        return Fault(kind, int(number or 0))


def fault_at(seed: int, number: int, every: int) -> Fault | None:
    """One query in each `every` has a fault, or with 0 none."""
    if not every or number != _target(seed, number // every, every):
        return None
    cycle, place = divmod(number // every, _CYCLE)
    draw, others = Random(f"kinds {seed} {cycle}"), KINDS[1:]
    kinds = [*draw.sample(KINDS, len(KINDS)), "kill_engine", "kill_engine"]
    kinds += draw.sample(others, len(others)) + draw.sample(others, len(others))
    return Fault(kinds[place], number)


@functools.lru_cache(maxsize=1)
def _target(seed: int, index: int, every: int) -> int:
    draw, numbers = Random(f"target {seed} {index}"), range(index * every, (index + 1) * every)
    large = [number for number in numbers[:100] if query(seed, number).select.is_large]
    return draw.choice(large if large and draw.random() < _SHARE_AT_LARGE else numbers)
