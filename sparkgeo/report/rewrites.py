"""What each rewrite did in an application, or why it did nothing."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

#: A row describes only its latest few.
_MOST_EXAMPLES = 3
_OUTCOMES = {"enforce": "made", "observe": "would be made", "leave": "not made"}


@dataclass(frozen=True)
class RewriteAccount:
    #: None for what holds for the whole application.
    query: str | None
    rewrite: str
    action: str
    reason: str
    saved_bytes: float | None

    @property
    def outcome(self) -> str:
        return _OUTCOMES.get(self.action, self.action)


@dataclass(frozen=True)
class RewriteRow:
    rewrite: str
    outcome: str
    #: 0 for the application as a whole.
    query_count: int
    saved_bytes: float | None
    why: str


def rewrite_rows(accounts: Iterable[RewriteAccount]) -> list[RewriteRow]:
    """Return a row for each rewrite that was made, and then one for each reason why one was not."""
    groups = defaultdict(list)
    for one in accounts:
        stands_alone = one.action == "leave" or one.query is None
        groups[one.action == "leave", one.rewrite, one.outcome, one.reason * stands_alone].append(one)
    rows = []
    for (_, rewrite, outcome, _), own in sorted(groups.items()):
        savings = [one.saved_bytes for one in own if one.saved_bytes is not None]
        reasons = list(dict.fromkeys(one.reason for one in own))
        why = "; ".join(reasons[-_MOST_EXAMPLES:]) + "; ..." * (len(reasons) > _MOST_EXAMPLES)
        queries = {one.query for one in own} - {None}
        rows.append(RewriteRow(rewrite, outcome, len(queries), sum(savings) if savings else None, why))
    return rows
