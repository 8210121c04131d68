"""Which arms a case runs next, given the rounds that it has had."""

from collections.abc import Sequence

from suite.arms import FREE_LINKS
from suite.cases import Rounds
from suite.results import FIRST, FIRST_RUN_LIMIT, SPARKGEO, STOCK, CaseResults


def next_round(
    case: CaseResults, rounds: Rounds, most: int, others: Sequence[str], beside: Sequence[str] = ()
) -> tuple[str, ...]:
    """Return the arms in their order, or none once the case is done.

    First runs come first, then later ones, then `others`. A result that goes against sparkgeo is repeated
    until it no longer does, or has `most` runs. The arms `beside` run with each first run.
    """
    firsts = len(case.runs(FIRST))
    if firsts < rounds.first or (
        rounds.repeats_loss and firsts < most and case.first_run_above(FIRST_RUN_LIMIT)
    ):
        arms: tuple[str, ...] = (STOCK, *beside, FIRST)
    elif len(case.runs(SPARKGEO)) < rounds.later:
        arms = (STOCK, SPARKGEO) if rounds.stock_again else (SPARKGEO,)
    else:
        if untried := tuple(arm for arm in others if not case.runs(arm)):
            return untried
        # One slow run settles that a rival is not ahead. A fast one may only have had warmer JVMs, so
        # sparkgeo runs again beside it.
        ahead = [arm for arm in others if arm != FREE_LINKS and case.is_ahead(arm)]
        again = [arm for arm in ahead if len(case.runs(arm)) < most]
        return (STOCK, FIRST, SPARKGEO, *again) if again else ()
    # Drift then favours neither arm.
    return arms[::-1] if len(case.rounds) % 2 else arms
