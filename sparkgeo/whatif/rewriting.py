"""Puts a logged stage to the rewrites in `placement`. The log's counts of rows stand in for their samples."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from sparkgeo.inputs.event_logs.plans import PLAIN_BYTES, ROWS, ROWS_WRITTEN, PlanNode
from sparkgeo.inputs.event_logs.run import LOCAL_BYTES, REMOTE_BYTES, WRITTEN_BYTES, LoggedRun, LoggedStage
from sparkgeo.model.tasks import NO_SITE, Objective
from sparkgeo.placement.rewrites.broadcasts import broadcast_routes
from sparkgeo.placement.rewrites.combine import Merge, sample_merge, whole_merge
from sparkgeo.placement.rewrites.compression import Zstd, choose_codec
from sparkgeo.placement.rewrites.joins import broadcast, shuffled
from sparkgeo.placement.rewrites.map_groups import Written
from sparkgeo.placement.rewrites.scans import Dealt, deal_files
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.placement.tuning import Tuning
from sparkgeo.placement.worth_planning import least_offer_bytes
from sparkgeo.whatif.cluster import LoggedCluster
from sparkgeo.whatif.driver_traffic import table_bytes
from sparkgeo.whatif.flows import SURE, Spread, spread
from sparkgeo.whatif.operators import Operators
from sparkgeo.whatif.scans import Scan

#: zstd's size over lz4's, by what lz4 left of the rows, as the benchmarks have it.
_LZ4_SHARES, _ZSTD_SHARES = (0.5, 0.6, 1.0), (0.55, 0.85, 1.0)
_TABLE_KEPT = spread(0.9, 0.62, 0.45)
_UNKNOWN_ROWS_KEPT = spread(1, 1, 0.55)
_REDUCERS = 200
_GIB = 2**30
#: The sides of each type of join that may be broadcast, and those that may be filtered.
_BROADCASTS = {"Inner": (0, 1), "LeftOuter": (1,), "LeftSemi": (1,), "LeftAnti": (1,), "RightOuter": (0,)}
_FILTERS = {"Inner": (0, 1), "LeftOuter": (1,), "LeftSemi": (0, 1), "LeftAnti": (1,), "RightOuter": (0,)}


@dataclass
class Changes:
    """The share of each kind of a stage's bytes that each rewrite would leave."""

    kept: dict[str, dict[str, Spread]] = field(default_factory=dict)
    #: Whether its rows would go to their tables, and so end at the driver's site.
    ends_at_driver: bool = False
    #: How long the samples and the stages that the rewrites add would compute.
    added_s: float = 0.0


class Rewriting:
    def __init__(
        self,
        run: LoggedRun,
        cluster: LoggedCluster,
        operators: Operators,
        objective: Objective,
        tuning: Tuning,
    ) -> None:
        self._run, self._cluster, self._operators = run, cluster, operators
        self._objective, self._tuning = objective, tuning
        self._owns_shuffles = run.settings.other_shuffle is None
        self._least_bytes = least_offer_bytes(objective, cluster.network, tuning)
        may_choose = self._owns_shuffles and "spark.io.compression.codec" not in run.settings.given
        self._has_zstd = may_choose and isinstance(choose_codec(cluster.network, objective, tuning), Zstd)
        self._may_broadcast = not any(
            key.endswith("autoBroadcastJoinThreshold") for key in run.settings.given
        )
        driver = NO_SITE if cluster.driver is None else cluster.driver
        self.routes = broadcast_routes(cluster.network, driver, objective, tuning)

    def of(
        self, stage: LoggedStage, writers: list[LoggedStage], scan: Scan | None, scanned_bytes: float
    ) -> Changes:
        changes = Changes({"shuffles": {}, "scans": {}, "broadcasts": {}, "results": {}})
        is_rewritable = stage.query in self._operators.rewritable
        if self._has_zstd:
            changes.kept["broadcasts"]["compression"] = changes.kept["results"]["compression"] = _TABLE_KEPT
            # A query that could see its partitions keeps Spark's codec, since sizes decide those.
            if is_rewritable or stage.query not in self._run.plans:
                changes.kept["shuffles"]["compression"] = self._by_writer(
                    writers, {one: self._zstd_share(one) for one in writers}
                )
        cluster, own = self._cluster, self._operators.of(stage)
        conditions = Conditions(
            cluster.network, cluster.slots(stage), self._objective, self._tuning, cluster.driver
        )
        if (
            not is_rewritable
            or np.count_nonzero(conditions.slots) < 2
            or cluster.nowhere in cluster.ran_at(stage)
        ):
            return changes
        if scan and scan.files and isinstance(deal_files(scan.files, conditions), Dealt):
            changes.kept["scans"]["scans"] = (1 - scan.mixed_share) * SURE
        if self._owns_shuffles:
            merged = dict(filter(None, (self._merge(*one, conditions) for one in own.merges)))
            joined = {
                writer: kept
                for join in own.shuffle_joins
                for writer, kept in self._shuffle_join(join, conditions)
            }
            changes.kept["shuffles"] |= {
                "combine": self._by_writer(writers, merged),
                "joins": self._by_writer(writers, joined),
            }
            self._broadcast_joins(stage, scanned_bytes, conditions, changes)
            if read_again := [one.tasks[:, WRITTEN_BYTES].sum() for one in (*merged, *joined)]:
                merge_s = sum(read_again) / conditions.slots.sum() / self._tuning.merged_bytes_per_s
                changes.added_s = (
                    self._tuning.least_sampled_gain_s + self._tuning.extra_stage_s + float(merge_s)
                )
        return changes

    def _by_writer(self, writers: list[LoggedStage], kept: dict[LoggedStage, Spread]) -> Spread:
        sizes = [writer.tasks[:, WRITTEN_BYTES].sum() + 1 for writer in writers]
        return np.average([kept.get(one, SURE) for one in writers], 0, sizes) if writers else SURE

    def _zstd_share(self, writer: LoggedStage) -> Spread:
        exchange = self._operators.of(writer).exchange
        if not (plain_bytes := exchange and self._run.value(exchange, PLAIN_BYTES)):
            return _UNKNOWN_ROWS_KEPT
        share = float(
            np.interp(writer.tasks[:, WRITTEN_BYTES].sum() / plain_bytes, _LZ4_SHARES, _ZSTD_SHARES)
        )
        return spread(min(share + 0.25, 1), share, share - 0.1)

    def _written(self, writer: LoggedStage) -> Written:
        sites, map_bytes = self._cluster.ran_at(writer), writer.tasks[:, WRITTEN_BYTES]
        sites = np.where(sites == self._cluster.nowhere, NO_SITE, sites)
        return Written(sites, map_bytes, np.full(_REDUCERS, map_bytes.sum() / _REDUCERS))

    def _merge(
        self, final: PlanNode, exchange: PlanNode, conditions: Conditions
    ) -> tuple[LoggedStage, Spread] | None:
        writer = self._operators.writer_of(exchange)
        rows, keys = self._run.value(exchange, ROWS_WRITTEN), self._run.value(final, ROWS)
        if (
            not (writer and rows and keys)
            or writer.tasks[:, WRITTEN_BYTES].sum() < self._least_bytes["combine"]
        ):
            return None
        partials = self._written(writer)
        if isinstance(sample_merge(partials, conditions), Declined):
            return None
        # Each map is taken to have a random share of the keys.
        maps = np.bincount(partials.map_site[partials.map_bytes > 0])
        missed_share = max(1 - rows / (keys * maps.sum()), 0)
        kept = min(float(keys * (1 - missed_share ** maps[maps > 0]).sum() / rows), 1.0)
        if not isinstance(whole_merge(partials, kept, conditions), Merge):
            return None
        return writer, spread(min(keys * np.count_nonzero(maps) / rows, 1), kept, min(keys / rows, 1))

    def _shuffle_join(self, join: PlanNode, conditions: Conditions) -> list[tuple[LoggedStage, Spread]]:
        run, writers = self._run, list(filter(None, map(self._operators.writer_of, join.inputs)))
        if sum(one.tasks[:, WRITTEN_BYTES].sum() for one in writers) < self._least_bytes["joins"]:
            return []
        allowed = {shuffled.FILTER: _FILTERS, shuffled.BROADCAST: _BROADCASTS if self._may_broadcast else {}}
        left, right = (
            shuffled.Side(
                self._written(writers[side]),
                int(run.value(exchange, ROWS_WRITTEN)),
                run.value(exchange, PLAIN_BYTES),
                frozenset(way for way, sides in allowed.items() if side in sides.get(join.join_type, ())),
            )
            for side, exchange in enumerate(join.inputs)
        )
        larger = max(left, right, key=lambda side: side.written.map_bytes.sum())
        # A row of the larger side that has a match gives at least one row.
        matched = {shuffled.FILTER: min(run.value(join, ROWS) / max(larger.rows, 1), 1.0)}
        given = run.settings.size_bytes
        limits = shuffled.Limits(
            given("spark.driver.memory", _GIB) / 2,
            given("spark.executor.memory", _GIB),
            given("spark.driver.maxResultSize", _GIB),
            300,
            0,
        )
        offer = shuffled.Join(
            (left, right), True, limits, matched if shuffled.FILTER in larger.allows else {}
        )
        verdict = shuffled.choose_way(offer, conditions)
        if isinstance(verdict.change, Declined) or not verdict.chosen:
            return []
        kept = verdict.chosen.cross_site_bytes / max(verdict.ways[0].cross_site_bytes, 1)
        return [(writer, spread(max(kept, 1), kept, kept)) for writer in writers]

    def _broadcast_joins(
        self, stage: LoggedStage, scanned_bytes: float, conditions: Conditions, changes: Changes
    ) -> None:
        own = self._operators.of(stage)
        joins = own.broadcast_joins
        zstd_share = _TABLE_KEPT[1] if self._has_zstd else 1.0
        if sum(table_bytes(table) for _, table in joins) * zstd_share < self._least_bytes["joins"]:
            return
        steps, first_rows = [], math.nan
        for join, table in joins:
            streamed = [one for one in join.inputs if one.name != "BroadcastExchange"]
            rows = max(sum(map(self._operators.rows_out_of, streamed)), 1)
            first_rows = rows if math.isnan(first_rows) else first_rows
            # The rewrite takes the root of this, since it has only a guess.
            kept_share = min(self._run.value(join, ROWS) / rows, 1) ** 2
            row_bytes = table.collected_bytes / max(table.rows, 1)
            steps.append(
                broadcast.Step(
                    zstd_share * table_bytes(table) / len(table.users),
                    kept_share,
                    row_bytes,
                    (),
                    self._may_broadcast,
                )
            )
        size_bytes = (
            self._tuning.shuffled_to_stored * scanned_bytes
            + stage.tasks[:, [LOCAL_BYTES, REMOTE_BYTES]].sum()
        )
        shares = np.bincount(self._cluster.ran_at(stage), minlength=self._cluster.nowhere) / stage.task_count
        scanned_rows = sum(self._run.value(node, ROWS) for node in own.scans)
        all_rows = max(scanned_rows, first_rows)
        chain = broadcast.Chain(size_bytes * shares, size_bytes / all_rows, steps, stage.task_count)
        verdict = broadcast.choose_split(chain, conditions)
        if isinstance(verdict.change, broadcast.Split) and (chosen := verdict.chosen):
            # The plugin chooses by the size of the files. Only the rows that pass the filters then cross.
            true_bytes = chain.site_bytes * zstd_share * first_rows / all_rows
            true_ways = broadcast.choose_split(replace(chain, site_bytes=true_bytes), conditions).ways
            sent_bytes = min(way.cross_site_bytes for way in (chosen, *true_ways) if way.name == chosen.name)
            kept = sent_bytes / max(verdict.ways[0].cross_site_bytes, 1)
            changes.kept["broadcasts"]["joins"] = spread(max(kept, 1), kept, kept)
            changes.ends_at_driver = not verdict.change.partitions
