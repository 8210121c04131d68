"""Which arms a case runs next, given the rounds that it has had."""

from collections.abc import Sequence

from suite.arms import FREE_LINKS
from suite.cases import Rounds
from suite.results import FIRST, SPARKGEO, STOCK, CaseResults


def next_round(
    case: CaseResults, rounds: Rounds, most: int, others: Sequence[str], beside: Sequence[str] = ()
) -> tuple[str, ...]:
    """Return the arms in their order, or none once the case is done.

    First runs come first, then later ones, then `others`. A rival that is ahead is repeated
    until it no longer is, or has `most` runs. The arms `beside` run with each first run.
    """
    if len(case.runs(FIRST)) < rounds.first:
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
        return (STOCK, *beside, FIRST, SPARKGEO, *again) if again else ()
    return in_turn(arms, len(case.rounds))


def in_turn(arms: tuple[str, ...], rounds_done: int) -> tuple[str, ...]:
    """Each arm has each place in turn, so that drift favours none."""
    turn = rounds_done % len(arms)
    return arms[turn:] + arms[:turn]
