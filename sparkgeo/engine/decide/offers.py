"""Answers the shim's offers to rewrite a query, and records each answer."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from sparkgeo.engine.decide import join_offers
from sparkgeo.engine.decide.offered import Answer, map_groups, written
from sparkgeo.engine.log import records
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import DealFiles, KeepPlan, MergeMaps, SampleMerge
from sparkgeo.engine.protocol.events import (
    BroadcastJoinsOffer,
    CombineOffer,
    JoinOffer,
    Offer,
    ScanOffer,
    ShuffleJoinOffer,
)
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.progress import allowed_sites
from sparkgeo.engine.state.queries import name_of
from sparkgeo.engine.state.stage_input import read_parts
from sparkgeo.model.errors import InputError
from sparkgeo.placement.rewrites.combine import sample_merge, whole_merge
from sparkgeo.placement.rewrites.scans import Files, deal_files
from sparkgeo.placement.rewrites.verdict import Conditions, Declined


def answer(offer: Offer, cluster: Cluster, options: Options, outbox: Outbox) -> None:
    (name, decide), query = _REWRITES[type(offer)], name_of(offer.query.properties)
    try:
        given = decide(offer, cluster, _conditions(offer, cluster, options, outbox))
    except InputError as error:
        given = Answer(None, str(error).rstrip("."))
    if options.enforce and time.time() - offer.time_s > options.shim_wait_s:
        # The shim has gone on without it, and has recorded that.
        outbox.add(KeepPlan(offer.offer))
        return
    if not (options.enforce and given.is_sample):
        action = "leave" if not given.advice else "enforce" if options.enforce else "observe"
        record = records.rewrite(query, name, action, given.reason, given.saved_bytes)
        record["round_trip_seconds"] = round(offer.round_trip_s, 4)
        if isinstance(offer, JoinOffer) and given.chosen:
            record |= records.join(offer.join, given.ways, given.chosen)
        outbox.record(record)
    # After the record, so that the shim's own comes later if it cannot follow the advice.
    if options.enforce or not given.advice:
        outbox.add(given.advice or KeepPlan(offer.offer))


def _conditions(offer: Offer, cluster: Cluster, options: Options, outbox: Outbox) -> Conditions:
    slots, driver, may_use_driver = cluster.executors.cpus(), cluster.stated_driver_site, True
    if offer.query.allowed_sites is not None:
        allowed = allowed_sites(offer.query.allowed_sites, cluster.topology, outbox.warn_once)
        slots, may_use_driver = slots * allowed, driver is not None and bool(allowed[driver])
    goal = options.goal.overridden_by(offer.query.properties)
    return Conditions(
        cluster.network,
        slots,
        goal.objective,
        options.tuning.at_distance(offer.round_trip_s),
        driver,
        may_use_driver,
        directs_broadcasts="broadcasts" in goal.rewrites,
        has_deadline=goal.deadline_s is not None,
        link_busy_s=cluster.links.busy_s(offer.time_s),
    )


def _scans(offer: ScanOffer, cluster: Cluster, conditions: Conditions) -> Answer:
    task = np.repeat(np.arange(len(offer.count_by_task)), offer.count_by_task)
    size_bytes, copies = read_parts(offer.files, len(task), cluster.topology, cluster.executors)
    dealt = deal_files(Files(size_bytes, copies, task, offer.open_cost_bytes, offer.read_share), conditions)
    if isinstance(dealt, Declined):
        return Answer(None, dealt.reason)
    summary = f"{len(task)} files in {len(dealt.files_by_task)} tasks, each at one site"
    return Answer(DealFiles(offer.offer, dealt.files_by_task), summary, dealt.saved_bytes)


def _combine(offer: CombineOffer, cluster: Cluster, conditions: Conditions) -> Answer:
    partials = written(offer.maps, offer.map_count, offer.reducer_bytes, cluster)
    # An executor may have gone while the sample ran, so the first test is made again.
    merge = sample_merge(partials, conditions)
    if offer.kept_share is not None and not isinstance(merge, Declined):
        merge = whole_merge(partials, offer.kept_share, conditions)
    if isinstance(merge, Declined):
        return Answer(None, merge.reason)
    groups = map_groups(merge.groups)
    what = f"{offer.map_count} map outputs merged within {len(groups)} sites"
    if offer.kept_share is None:
        sample = SampleMerge(offer.offer, groups, conditions.tuning.sample_wait_s)
        summary = f"{what}, if a sample showed that their keys all repeat"
        return Answer(sample, summary, merge.saved_bytes, is_sample=True)
    summary = f"{what}, to {offer.kept_share:.0%} of their size"
    return Answer(MergeMaps(offer.offer, groups), summary, merge.saved_bytes)


_REWRITES: dict[type[Offer], tuple[str, Callable[[Any, Cluster, Conditions], Answer]]] = {
    ScanOffer: ("scans", _scans),
    CombineOffer: ("combine", _combine),
    ShuffleJoinOffer: ("joins", join_offers.shuffle_join),
    BroadcastJoinsOffer: ("joins", join_offers.broadcast_joins),
}
