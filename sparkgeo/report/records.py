"""Takes figures out of the decision log's records, which may have been damaged."""

from collections.abc import Sequence
from typing import Any

Link = tuple[str, str]


def number(value: Any) -> float:
    if not 0 <= (figure := float(value)) < 1e30:
        raise ValueError(value)
    return figure


def by_link(matrix: list[list[float | None]], sites: Sequence[str]) -> dict[Link, float]:
    """Return a [from][to] matrix's figures, without zeros and without the diagonal."""
    return {
        (source, target): number(value)
        for source, row in zip(sites, matrix, strict=True)
        for target, value in zip(sites, row, strict=True)
        if value and source != target
    }
