"""What a scenario is made of."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sparkgeo.testbed import Testbed


@dataclass(frozen=True)
class Rounds:
    """How many runs sparkgeo has of each kind. Stock Spark has one beside each first run."""

    first: int = 3
    later: int = 2
    #: Whether stock Spark also runs beside each later run: where a few percent matter, drift does too.
    stock_again: bool = False

    def times(self, factor: float) -> "Rounds":
        return replace(self, first=math.ceil(self.first * factor), later=math.ceil(self.later * factor))


#: Short cases are noisy, and cheap to repeat.
SHORT = Rounds(first=5, later=3, stock_again=True)
LONG = Rounds(later=1)
FIRST_RUNS = Rounds(later=0)


@dataclass(frozen=True)
class Case:
    name: str
    function: str
    arguments: Mapping[str, Any]
    #: sparkgeo's own, without their prefix.
    settings: Mapping[str, str] = field(default_factory=dict)
    #: No placement of its reducers moves the shuffle sooner.
    bound_s: float | None = None
    #: Rivals take several times as long as sparkgeo, so by default they run on only some cases.
    with_rivals: bool = False
    rounds: Rounds = field(default_factory=Rounds)
    #: Cases of one group are tuned as one, and summed in the tables. Without one, a case is its own.
    group: str = ""
    #: Whether tuning tries the settings for joins.
    has_joins: bool = False
    #: A long group is tuned on a sample of its cases.
    tunes_group: bool = True

    @property
    def title(self) -> str:
        return self.group or self.name


@dataclass(frozen=True)
class Work:
    #: Run once in each application, unmeasured. The plugin then forgets them.
    warm_up: Sequence[Case]
    cases: Sequence[Case]
    #: Run before the warm-up, to name the tables.
    set_up: Sequence[Case] = ()
    #: Whether each application has the machine to itself. Several that have run many queries do not fit.
    #: It then runs every case once, and ends.
    one_at_a_time: bool = False
    #: Whether such an application's plugin forgets only its warm-up, and not each case before the next.
    forgets_once: bool = False
    #: The zones in which tuning tries all executors.
    zones: Sequence[str] = ()


@dataclass(frozen=True)
class Scenario:
    title: str
    network: str
    #: Writes the input.
    prepare: Callable[[Testbed], Work]
