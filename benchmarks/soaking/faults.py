"""Which fault is aimed at which query. `sabotage` carries them out."""

from dataclasses import dataclass
from random import Random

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
    if not every:
        return None
    index, offset = divmod(number, every)
    if offset != Random(f"target {seed} {index}").randrange(every):
        return None
    cycle, place = divmod(index, _CYCLE)
    draw, others = Random(f"kinds {seed} {cycle}"), KINDS[1:]
    kinds = [*draw.sample(KINDS, len(KINDS)), "kill_engine", "kill_engine"]
    kinds += draw.sample(others, len(others)) + draw.sample(others, len(others))
    return Fault(kinds[place], number)
