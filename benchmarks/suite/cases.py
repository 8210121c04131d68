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
    #: Whether a first run that is slower than stock Spark's is repeated.
    repeats_loss: bool = True

    def times(self, factor: float) -> "Rounds":
        return replace(self, first=math.ceil(self.first * factor), later=math.ceil(self.later * factor))


#: Short cases are noisy, and cheap to repeat.
SHORT = Rounds(first=5, later=3, stock_again=True)
LONG = Rounds(first=2, later=1)


@dataclass(frozen=True)
class Case:
    name: str
    function: str
    arguments: Mapping[str, Any]
    #: sparkgeo's own, without their prefix.
    settings: Mapping[str, str] = field(default_factory=dict)
    #: No placement of its reducers moves the shuffle sooner.
    bound_s: float | None = None
    #: Rivals take several times as long as sparkgeo, so by default they run on only some long cases.
    with_rivals: bool = True
    rounds: Rounds = field(default_factory=Rounds)
    #: Whether a tuned Spark without the plugin runs beside each first run.
    with_tuned: bool = False


@dataclass(frozen=True)
class Work:
    #: Run once in both applications, unmeasured. The plugin then forgets them.
    warm_up: Sequence[Case]
    cases: Sequence[Case]
    #: Whether each application has the machine to itself. Several that have run many queries do not fit.
    one_at_a_time: bool = False


@dataclass(frozen=True)
class Scenario:
    title: str
    network: str
    #: Writes the input.
    prepare: Callable[[Testbed], Work]
