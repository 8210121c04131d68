"""Bytes of one kind that a stage moves, and what each rewrite would leave of them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sparkgeo.model.arrays import FloatArray

KINDS = ("shuffles", "scans", "broadcasts", "results", "code")
#: Each is credited with what it saves of what those before it have left.
REWRITES = ("scans", "broadcasts", "joins", "combine", "compression")
#: What a log cannot tell has three figures: if the plugin saves least, the best guess, and if it saves most.
Spread = FloatArray
BEST = 1


def spread(least: float, best: float, most: float) -> Spread:
    return np.array([least, best, most], dtype=float)


SURE = spread(1, 1, 1)


def kept_by_all(kept: Mapping[str, Spread]) -> Spread:
    share: Spread = np.prod([SURE, *kept.values()], axis=0)
    return share


@dataclass(frozen=True, eq=False)
class Flow:
    kind: str
    #: [from, to] Before any rewrite, with local reads on the diagonal.
    traffic_bytes: FloatArray
    #: How far off its size may be, as multiples.
    error: Spread = field(default_factory=lambda: SURE)
    #: The share that is left after each rewrite.
    kept: Mapping[str, Spread] = field(default_factory=dict)

    @property
    def cross_site_bytes(self) -> float:
        return float(self.traffic_bytes.sum() - self.traffic_bytes.trace())

    @property
    def kept_share(self) -> Spread:
        return kept_by_all(self.kept)
