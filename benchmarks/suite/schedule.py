"""Which arms a case runs next, given the rounds that it has had."""

from collections.abc import Sequence

from suite.arms import FREE_LINKS
from suite.results import FIRST, FIRST_RUN_LIMIT, SPARKGEO, STOCK, CaseResults
from suite.scenarios import Rounds


def next_round(case: CaseResults, rounds: Rounds, most: int, others: Sequence[str]) -> tuple[str, ...]:
    """Return the arms in their order, or none once the case is done.

    First runs come first, then later ones, then `others`. A result that goes against sparkgeo is repeated
    until it no longer does, or has `most` runs.
    """
    firsts = len(case.runs(FIRST))
    if firsts < rounds.first or (firsts < most and case.first_run_above(FIRST_RUN_LIMIT)):
        arms: tuple[str, ...] = (STOCK, FIRST)
    elif len(case.runs(SPARKGEO)) < rounds.later:
        arms = (STOCK, SPARKGEO) if rounds.stock_again else (SPARKGEO,)
    else:
        return tuple(arm for arm in others if _is_open(case, arm, most))
    # Drift then favours neither arm.
    return arms[::-1] if len(case.rounds) % 2 else arms


def _is_open(case: CaseResults, arm: str, most: int) -> bool:
    """One slow run settles that a rival is not ahead: no further run could change that."""
    if not case.runs(arm):
        return True
    ahead = arm != FREE_LINKS and (case.is_ahead(arm, FIRST) or case.is_ahead(arm, SPARKGEO))
    return ahead and len(case.runs(arm)) < most
