"""Puts the shim's offers of joins to `placement`, and its verdicts into advice."""

import math

import numpy as np

from sparkgeo.engine.decide.offered import Answer, map_groups, written
from sparkgeo.engine.protocol import commands
from sparkgeo.engine.protocol.events import BroadcastJoinsOffer, ShuffleJoinOffer
from sparkgeo.engine.protocol.facts import JoinSide
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage_input import read_parts
from sparkgeo.placement.rewrites.joins import broadcast, shuffled
from sparkgeo.placement.rewrites.joins.ways import Verdict
from sparkgeo.placement.rewrites.verdict import Conditions, Declined


def shuffle_join(offer: ShuffleJoinOffer, cluster: Cluster, conditions: Conditions) -> Answer:
    given, (left, right) = offer.limits, (_side(side, cluster) for side in offer.sides)
    result_bytes, timeout_s = (one if one > 0 else math.inf for one in (given.result_bytes, given.timeout_s))
    limits = shuffled.Limits(
        given.driver_free_bytes, given.executor_bytes, result_bytes, timeout_s, given.held_bytes
    )
    verdict = shuffled.choose_way(
        shuffled.Join((left, right), offer.aggregated, limits, offer.kept_shares), conditions
    )
    advice: commands.Advice
    match verdict.change:
        case Declined(reason):
            return _answer(None, reason, verdict)
        case shuffled.Sample(way, side, groups):
            wait_s = conditions.tuning.sample_wait_s
            advice = commands.SampleSide(offer.offer, side, way, map_groups(groups), wait_s)
            summary = f"{way} the larger side, if a sample showed that little of it is left"
        case shuffled.Broadcast(side, cuts, table_bytes, room_bytes, wait_s):
            advice = commands.BroadcastSide(offer.offer, side, cuts, table_bytes, room_bytes, wait_s)
            summary = "the smaller side is broadcast"
        case shuffled.Filter(side, groups, bits):
            advice = commands.FilterSide(offer.offer, side, map_groups(groups), bits)
            summary = "the larger side is filtered before it crosses"
        case shuffled.Aggregate(side, groups):
            advice = commands.AggregateSide(offer.offer, side, map_groups(groups))
            summary = "the larger side is aggregated before it crosses"
    return _answer(advice, summary, verdict)


def broadcast_joins(offer: BroadcastJoinsOffer, cluster: Cluster, conditions: Conditions) -> Answer:
    rows, slots = offer.rows, conditions.slots
    size_bytes, copies = read_parts(rows.parts, rows.part_count, cluster.topology, cluster.executors)
    # A part that has no copy where tasks can run is read from any of those sites.
    readers = copies * slots
    readers = np.where(readers.any(axis=1, keepdims=True), readers, slots)
    growth = rows.read_share * (conditions.tuning.shuffled_to_stored if rows.is_stored else 1)
    site_bytes = growth * size_bytes @ (readers / np.maximum(readers.sum(axis=1, keepdims=True), 1))
    steps = [
        broadcast.Step(
            one.table_bytes / one.users, one.kept_share, one.added_row_bytes, one.needs, one.may_shuffle
        )
        for one in offer.steps
    ]
    chain = broadcast.Chain(site_bytes, rows.row_bytes, steps, rows.task_count)
    verdict = broadcast.choose_split(chain, conditions)
    if isinstance(split := verdict.change, Declined):
        return _answer(None, split.reason, verdict)
    summary = "a table is shuffled, not broadcast" if split.partitions else "rows go to their large tables"
    return _answer(
        commands.SplitJoins(offer.offer, split.early, split.late, split.partitions), summary, verdict
    )


def _side(side: JoinSide, cluster: Cluster) -> shuffled.Side:
    allowed = {
        shuffled.BROADCAST: side.may_broadcast,
        shuffled.FILTER: side.may_filter,
        shuffled.AGGREGATE: side.may_aggregate,
    }
    return shuffled.Side(
        written(side.maps, side.map_count, side.reducer_bytes, cluster),
        side.rows,
        side.plain_bytes,
        frozenset(name for name, may in allowed.items() if may),
    )


def _answer(advice: commands.Advice | None, reason: str, verdict: Verdict[object]) -> Answer:
    ways, chosen = verdict.ways, verdict.chosen
    saved_bytes = ways[0].cross_site_bytes - chosen.cross_site_bytes if advice and chosen else None
    return Answer(advice, reason, saved_bytes, isinstance(advice, commands.SampleSide), ways, chosen)
