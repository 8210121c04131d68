"""What a stage's flows come to in bytes, money and time, and which rewrite each saving is due to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np

from sparkgeo.inputs.event_logs.run import COMPUTE_S, LoggedStage
from sparkgeo.model.arrays import FloatArray, IntArray
from sparkgeo.model.tasks import TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_stage
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.flows import BEST, KINDS, REWRITES, SURE, Flow, Spread

PLACEMENT = "placement"


@dataclass(frozen=True)
class Figures:
    #: What crosses sites, in the order of `KINDS`.
    bytes_by_kind: tuple[float, ...] = (0.0,) * len(KINDS)
    cost: float = 0.0
    #: The busiest link, uplink or downlink's time.
    transfer_s: float = 0.0
    #: The busiest site's computing.
    compute_s: float = 0.0
    #: From the first task's start to the last one's end.
    stage_s: float = 0.0

    @property
    def cross_site_bytes(self) -> float:
        return sum(self.bytes_by_kind)

    def in_place_of(self, as_run: "Figures", added_s: float) -> "Figures":
        """The stage changes by as much as its transfers do, unless links or slots then take longer."""
        is_slower = self.transfer_s > as_run.transfer_s
        links_s = self.transfer_s if is_slower else min(self.transfer_s, as_run.stage_s)
        slots_s = self.compute_s if self.compute_s > as_run.compute_s else 0.0
        changed_s = as_run.stage_s + self.transfer_s - as_run.transfer_s
        return replace(self, stage_s=added_s + max(changed_s, links_s, slots_s))


def summed(each: Sequence[Figures]) -> Figures:
    by_kind = tuple(sum(one.bytes_by_kind[kind] for one in each) for kind in range(len(KINDS)))
    return Figures(by_kind, *(sum(getattr(one, own.name) for one in each) for own in fields(Figures)[1:]))


def figures_of(
    stage: LoggedStage, flows: Iterable[Flow], sites: IntArray, cluster: LoggedCluster
) -> tuple[Figures, str, FloatArray]:
    """Also return the busiest link in words, and [from, to] all the bytes."""
    count, by_kind = cluster.nowhere, dict.fromkeys(KINDS, 0.0)
    traffic_bytes = np.zeros((count, count))
    for flow in flows:
        traffic_bytes += (share := float(flow.kept_share[BEST])) * flow.traffic_bytes
        by_kind[flow.kind] += share * flow.cross_site_bytes
    if not count:
        return Figures(stage_s=stage.seconds), "nothing", traffic_bytes
    # One task at each site stands for all that arrives there.
    slots, each_site = cluster.slots(stage), np.arange(count)
    problem = TaskProblem(
        cluster.network, slots, ("",), np.zeros_like(each_site), traffic_bytes.T, np.zeros((count, count))
    )
    transfers = evaluate_stage(problem, each_site)
    compute_s = np.bincount(sites, stage.tasks[:, COMPUTE_S], count + 1)[:-1] / np.maximum(slots, 1)
    figures = Figures(
        tuple(by_kind.values()), transfers.cost, transfers.bottleneck_s, float(compute_s.max()), stage.seconds
    )
    return figures, transfers.bottleneck.describe(), traffic_bytes


@dataclass
class Savings:
    """The bytes that would no longer cross sites."""

    by_cause: dict[str, float] = field(default_factory=lambda: dict.fromkeys((*REWRITES, PLACEMENT), 0.0))
    total_bytes: Spread = field(default_factory=lambda: 0 * SURE)
    #: What zstd would save with no other change.
    by_codec_alone_bytes: float = 0.0

    def add(self, rewritten: Iterable[Flow], planned: Iterable[Flow]) -> None:
        """Take a stage's flows where it ran, and where it would be placed. Both have the rewrites' shares."""
        for flow in rewritten:
            left_bytes = flow.cross_site_bytes
            self.total_bytes += flow.error * left_bytes
            self.by_codec_alone_bytes += left_bytes * (1 - flow.kept.get("compression", SURE)[BEST])
            for name in filter(flow.kept.__contains__, REWRITES):
                self.by_cause[name] += (saved_bytes := left_bytes * float(1 - flow.kept[name][BEST]))
                left_bytes -= saved_bytes
            self.by_cause[PLACEMENT] += left_bytes
        for flow in planned:
            self.total_bytes -= flow.error * flow.kept_share * flow.cross_site_bytes
            self.by_cause[PLACEMENT] -= float(flow.kept_share[BEST]) * flow.cross_site_bytes

    @property
    def range_bytes(self) -> tuple[float, float]:
        return float(self.total_bytes.min()), float(self.total_bytes.max())
