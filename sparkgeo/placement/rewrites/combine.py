"""Merge partial aggregates within each site before they cross.

That takes a stage more, and gains nothing unless keys repeat between maps. No statistic says whether they do,
so one reducer's share is merged first, and its size decides.
"""

from dataclasses import dataclass

import numpy as np

from sparkgeo.model.arrays import FloatArray
from sparkgeo.placement.rewrites.map_groups import Group, Written
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.planners.shuffle import split_shuffle


@dataclass(frozen=True)
class Merge:
    groups: list[Group]
    #: For a sample, the most that the whole merge could save.
    saved_bytes: float


def sample_merge(partials: Written, conditions: Conditions) -> Merge | Declined:
    """Return the merge of one typical reducer, if the whole merge would pay in the best case."""
    sites = partials.map_site[partials.map_bytes > 0]
    if not partials.can_stay(conditions.slots):
        return Declined("some map outputs are where none of its tasks can run")
    if len(np.unique(sites)) < 2:
        return Declined("its map outputs are all at one site")
    least_bytes = np.zeros(len(conditions.slots))
    np.maximum.at(least_bytes, sites, partials.map_bytes[partials.map_bytes > 0])
    whole = _judged(partials, least_bytes, conditions, conditions.tuning.least_sampled_gain_s)
    if whole is None:
        return Declined("a stage more would gain too little, even if all keys repeat")
    by_size = np.argsort(partials.reducer_bytes)
    below_bytes = np.cumsum(partials.reducer_bytes[by_size])
    reducer = int(by_size[np.searchsorted(below_bytes, below_bytes[-1] / 2)])
    return Merge([Group(group.maps, [reducer, reducer + 1]) for group in whole.groups], whole.saved_bytes)


def whole_merge(partials: Written, kept_share: float, conditions: Conditions) -> Merge | Declined:
    """`kept_share` is the size of the sample's output over that of its input."""
    tuning = conditions.tuning
    if kept_share > tuning.most_kept_share:
        return Declined("its keys hardly repeat between the maps of a site")
    merged_bytes = kept_share * partials.by_site(len(conditions.slots))
    merge = _judged(partials, merged_bytes, conditions, tuning.least_gain_s)
    return merge or Declined("its keys repeat too little to pay for a stage more")


def _judged(
    partials: Written, merged_bytes: FloatArray, conditions: Conditions, least_s: float
) -> Merge | None:
    """Return the merge if it pays. `merged_bytes` is what each site would have left."""
    tuning, slots = conditions.tuning, conditions.slots
    site_bytes = partials.by_site(len(slots))
    network = conditions.network.priced() if conditions.objective == "cost" else conditions.network
    before, after = (split_shuffle(network, one, has_slots=slots > 0) for one in (site_bytes, merged_bytes))
    counts = partials.task_counts(conditions)
    if conditions.objective == "cost":
        saved_bytes = before.split.cross_site_bytes - after.split.cross_site_bytes
        pays = saved_bytes >= tuning.least_merged_saving_bytes and after.split.cost < before.split.cost
    else:
        saved_bytes = before.curve[0].cross_site_bytes - after.curve[0].cross_site_bytes
        at_once = np.maximum(
            np.minimum(np.minimum(counts, slots), np.count_nonzero(partials.reducer_bytes)), 1
        )
        # The final stage no longer has this work, but what is left is written and merged once more.
        extra_bytes = (site_bytes / at_once).max() + (2 * merged_bytes.sum() - site_bytes.sum()) / slots.sum()
        merge_s = tuning.extra_stage_s + extra_bytes / tuning.merged_bytes_per_s
        pays = before.earliest_s - after.earliest_s >= merge_s + least_s
    if not pays:
        return None
    return Merge(partials.groups(counts), saved_bytes)
