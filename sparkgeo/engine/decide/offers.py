"""Answers the shim's offers to rewrite a query, and records each answer."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparkgeo.engine.log import records
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Advice, DealFiles, KeepPlan, MapGroup, MergeMaps, SampleMerge
from sparkgeo.engine.protocol.events import CombineOffer, Offer, ScanOffer
from sparkgeo.engine.protocol.outbox import Outbox
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.progress import allowed_sites
from sparkgeo.engine.state.queries import name_of
from sparkgeo.engine.state.stage_input import read_parts
from sparkgeo.model.errors import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.placement.rewrites.combine import Partials, sample_merge, whole_merge
from sparkgeo.placement.rewrites.scans import Files, deal_files
from sparkgeo.placement.rewrites.verdict import Conditions, Declined


@dataclass(frozen=True)
class _Change:
    advice: Advice
    saved_bytes: float
    summary: str


def answer(offer: Offer, cluster: Cluster, options: Options, outbox: Outbox) -> None:
    (name, decide), query = _REWRITES[type(offer)], name_of(offer.query.properties)
    try:
        change = decide(offer, cluster, _conditions(offer, cluster, options, outbox))
    except InputError as error:
        change = Declined(str(error).rstrip("."))
    if options.enforce and time.time() - offer.time_s > options.shim_wait_s:
        # The shim has gone on without it, and has recorded that.
        outbox.add(KeepPlan(offer.offer))
    elif isinstance(change, Declined):
        outbox.add(KeepPlan(offer.offer))
        outbox.record(records.rewrite(query, name, "leave", change.reason))
    elif not options.enforce:
        outbox.record(records.rewrite(query, name, "observe", change.summary, change.saved_bytes))
    else:
        outbox.add(change.advice)
        if not isinstance(change.advice, SampleMerge):
            outbox.record(records.rewrite(query, name, "enforce", change.summary, change.saved_bytes))


def _conditions(offer: Offer, cluster: Cluster, options: Options, outbox: Outbox) -> Conditions:
    slots = cluster.executors.cpus()
    if offer.query.allowed_sites is not None:
        slots = slots * allowed_sites(offer.query.allowed_sites, cluster.topology, outbox.warn_once)
    objective = options.goal.overridden_by(offer.query.properties).objective
    return Conditions(cluster.network, slots, objective, options.tuning)


def _scans(offer: ScanOffer, cluster: Cluster, conditions: Conditions) -> _Change | Declined:
    task = np.repeat(np.arange(len(offer.count_by_task)), offer.count_by_task)
    size_bytes, copies = read_parts(offer.files, len(task), cluster.topology, cluster.executors)
    dealt = deal_files(Files(size_bytes, copies, task, offer.open_cost_bytes, offer.read_share), conditions)
    if isinstance(dealt, Declined):
        return dealt
    summary = f"{len(task)} files in {len(dealt.files_by_task)} tasks, each at one site"
    return _Change(DealFiles(offer.offer, dealt.files_by_task), dealt.saved_bytes, summary)


def _combine(offer: CombineOffer, cluster: Cluster, conditions: Conditions) -> _Change | Declined:
    map_bytes, copies = read_parts(offer.maps, offer.map_count, cluster.topology, cluster.executors)
    map_site = np.where(copies.any(axis=1), copies.argmax(axis=1), NO_SITE)
    partials = Partials(map_site, map_bytes, np.array(offer.reducer_bytes, dtype=float))
    # An executor may have gone while the sample ran, so the first test is made again.
    merge = sample_merge(partials, conditions)
    if offer.kept_share is not None and not isinstance(merge, Declined):
        merge = whole_merge(partials, offer.kept_share, conditions)
    if isinstance(merge, Declined):
        return merge
    groups = [MapGroup(group.maps, group.cuts) for group in merge.groups]
    what = f"{offer.map_count} map outputs merged within {len(groups)} sites"
    if offer.kept_share is None:
        sample = SampleMerge(offer.offer, groups, conditions.tuning.sample_wait_s)
        return _Change(sample, merge.saved_bytes, f"{what}, if a sample showed that their keys all repeat")
    summary = f"{what}, to {offer.kept_share:.0%} of their size"
    return _Change(MergeMaps(offer.offer, groups), merge.saved_bytes, summary)


_REWRITES: dict[type[Offer], tuple[str, Callable[[Any, Cluster, Conditions], _Change | Declined]]] = {
    ScanOffer: ("scans", _scans),
    CombineOffer: ("combine", _combine),
}
