"""When each rewrite is made, and how."""

import dataclasses
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from suite.networks import from_rates

from sparkgeo import InputError
from sparkgeo.model.tasks import NO_SITE
from sparkgeo.model.timing.broadcasts import directed_broadcast_s
from sparkgeo.placement.rewrites.broadcasts import broadcast_routes
from sparkgeo.placement.rewrites.combine import sample_merge, whole_merge
from sparkgeo.placement.rewrites.compression import choose_codec
from sparkgeo.placement.rewrites.map_groups import Written
from sparkgeo.placement.rewrites.scans import Files, deal_files
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.placement.tuning import Tuning
from sparkgeo.settings import declared_settings, parse_settings

TUNING = Tuning.of(parse_settings({}))
SLOW, FAST = 2e6, 1e10
seeds = st.integers(0, 10**6)


def network(bytes_per_s, count=3):
    return from_rates("abcde"[:count], np.broadcast_to(bytes_per_s, (count, count)).astype(float)).network


def conditions(bytes_per_s=SLOW, slots=(3, 3, 3), objective="time"):
    return Conditions(network(bytes_per_s), np.array(slots), objective, TUNING)


def files_at(sites, tasks=9, size_bytes=1e6):
    copies = np.eye(3, dtype=bool)[sites]
    return Files(np.full(len(sites), size_bytes), copies, np.arange(len(sites)) * tasks // len(sites), 0, 1)


@given(seeds)
def test_every_file_is_dealt_once_to_an_even_task_that_one_site_can_read(seed):
    draw = np.random.default_rng(seed)
    count, slots = int(draw.integers(20, 120)), draw.integers(0, 5, 3)
    sizes, copies = draw.uniform(0, 4e6, count), draw.random((count, 3)) < 0.4
    task = np.arange(count) % draw.integers(2, 10)
    dealt = deal_files(Files(sizes, copies, task, 4e6, 1), conditions(slots=slots, objective="cost"))
    if isinstance(dealt, Declined):
        assert np.count_nonzero(slots) < 2 or "next to nothing" in dealt.reason
        return

    def crossing_bytes(own):
        """At the best site, of files that have a copy where a task can run."""
        reachable = copies[own][:, slots > 0]
        return ((reachable.any(axis=1, keepdims=True) & ~reachable) * sizes[own, None]).sum(axis=0).min()

    assert sorted(itertools.chain(*dealt.files_by_task)) == list(range(count))
    assert all(own and crossing_bytes(own) == 0 for own in dealt.files_by_task)
    assert dealt.saved_bytes == pytest.approx(sum(crossing_bytes(task == one) for one in np.unique(task)))
    weights = sizes + 4e6
    largest = max(weights[own].sum() for own in dealt.files_by_task)
    assert largest <= TUNING.task_growth * np.bincount(task, weights).max() + weights.max()


def test_a_site_gets_whole_waves_of_tasks():
    sites = np.random.default_rng(0).permutation([0] * 50 + [1] * 31 + [2] * 9)
    dealt = deal_files(files_at(sites), conditions())
    assert np.bincount([sites[own[0]] for own in dealt.files_by_task]).tolist() == [6, 3, 1]


def test_a_scan_keeps_its_tasks_if_they_are_by_site_or_links_are_too_fast_to_pay_for_a_wave():
    assert "next to nothing" in deal_files(files_at(np.arange(90) // 30), conditions()).reason
    uneven = files_at(np.random.default_rng(0).permutation([0] * 70 + [1] * 11 + [2] * 9), size_bytes=1e7)
    assert "compute for longer" in deal_files(uneven, conditions(FAST)).reason
    assert deal_files(uneven, conditions(FAST, objective="cost")).saved_bytes > 0
    assert deal_files(uneven, conditions(SLOW)).saved_bytes > 0


def partials(sites, map_bytes=1e6, reducers=200):
    sites = np.array(sites)
    return Written(
        sites, np.full(len(sites), map_bytes), np.full(reducers, map_bytes * len(sites) / reducers)
    )


@given(seeds)
def test_a_merge_reads_each_block_once_and_within_its_site(seed):
    draw = np.random.default_rng(seed)
    blocks = draw.exponential(3e6, (draw.integers(30, 60), draw.integers(1, 30))) * (draw.random() + 1)
    blocks[draw.random(len(blocks)) < 0.1] = 0
    sites = np.where(blocks.any(axis=1), np.arange(len(blocks)) % 3, NO_SITE)
    found = Written(sites, blocks.sum(axis=1), blocks.sum(axis=0))
    reads = np.zeros(blocks.shape, dtype=int)
    for group in whole_merge(found, 0.1, conditions(objective="cost")).groups:
        assert len(set(sites[group.maps]) - {NO_SITE}) == 1
        for first, end in itertools.pairwise(group.cuts):
            reads[group.maps, first:end] += 1
    assert (reads == 1).all()
    sample = sample_merge(found, conditions(objective="cost"))
    assert len({tuple(group.cuts) for group in sample.groups}) == 1


def test_a_merge_saves_what_no_longer_crosses():
    merge = whole_merge(partials(np.arange(48) % 3), 0.1, conditions())
    assert merge.saved_bytes == pytest.approx(0.9 * 48e6 * 2 / 3)
    assert [len(group.cuts) - 1 for group in merge.groups] == [3, 3, 3]


@pytest.mark.parametrize(
    ("found", "given_conditions", "reason"),
    [
        (partials([0] * 48), conditions(), "all at one site"),
        (partials([0, 1, 2], 1e8), conditions(), "even if all keys repeat"),
        (partials(np.arange(48) % 3), conditions(FAST), "even if all keys repeat"),
        (partials(np.arange(48) % 3, 1e4), conditions(objective="cost"), "even if all keys repeat"),
        (partials(np.arange(48) % 3), conditions(slots=(3, 3, 0)), "none of its tasks can run"),
        (partials([0, 1, NO_SITE] * 16), conditions(), "none of its tasks can run"),
    ],
)
def test_no_sample_is_taken_where_nothing_could_be_gained(found, given_conditions, reason):
    assert reason in sample_merge(found, given_conditions).reason


@pytest.mark.parametrize(("round_trip_s", "is_sampled"), [(0.0, True), (0.01, True), (0.08, False)])
def test_a_far_driver_makes_an_extra_stage_dearer(round_trip_s, is_sampled):
    """The shuffle of 18 MB takes 2 s on these links."""
    maps = Written(np.arange(48) % 3, np.full(48, 18e6 / 48), np.full(200, 18e6 / 200))
    far = dataclasses.replace(conditions(SLOW / 2), tuning=TUNING.at_distance(round_trip_s))
    assert isinstance(sample_merge(maps, far), Declined) != is_sampled


def test_the_sample_decides():
    found = partials(np.arange(48) % 3)
    assert "hardly repeat" in whole_merge(found, 0.95, conditions()).reason
    assert "too little" in whole_merge(found, 0.75, conditions(4e6)).reason


@given(seeds, st.sampled_from(["time", "cost"]))
def test_broadcast_routes_rank_all_sites_and_relay_without_a_cycle(seed, objective):
    draw = np.random.default_rng(seed)
    prices = draw.choice([0.01, 0.02, 0.09], (5, 5)) * (1 - np.eye(5))
    links = dataclasses.replace(network(10 ** draw.uniform(5, 8, (5, 5)), 5), price_per_gb=prices)
    routes = broadcast_routes(links, 0, objective, TUNING)
    weight = prices if objective == "cost" else 1 / links.path_bytes_per_s
    for site, senders in enumerate(routes.senders):
        assert senders[0] == site
        assert sorted(senders) == list(range(5))
        assert (np.diff(weight[senders, site]) >= 0).all()
        path = [site]
        while routes.relays[path[-1]] != NO_SITE:
            path.append(routes.relays[path[-1]])
            assert len(path) < 5
        hops = [weight[source, target] for target, source in itertools.pairwise([*path, 0])]
        assert len(path) == 1 or (hops[0] if objective == "cost" else sum(hops)) < weight[0, site]


def test_a_site_behind_a_slow_link_awaits_its_neighbours_copy():
    rates = np.array([[0, 1e7, 1e5], [1e7, 0, 1e7], [1e7, 1e7, 0]])
    assert broadcast_routes(network(rates), 0, "time", TUNING).relays.tolist() == [NO_SITE, NO_SITE, 1]
    assert broadcast_routes(network(rates), NO_SITE, "time", TUNING).relays.tolist() == [NO_SITE] * 3


@pytest.mark.parametrize(
    ("links", "objective", "level"),
    [
        (network(2e6), "time", 1),
        (network(5e7), "time", 1),
        (network(1.25e8), "time", None),
        (network(1.25e9), "cost", 1),
        (network(2e6, count=1), "cost", None),
    ],
)
def test_the_codec_follows_the_links_and_the_objective(links, objective, level):
    assert getattr(choose_codec(links, objective, TUNING), "level", None) == level


@pytest.mark.parametrize("text", ["scan", "none,scans", ",", "scans combine"])
def test_an_unclear_list_of_rewrites_is_refused(text):
    with pytest.raises(InputError, match=r"spark\.sparkgeo\.rewrites"):
        declared_settings()["rewrites"].parse(text)


def test_a_directed_broadcast_takes_the_time_of_one_copy_from_the_best_holder():
    links = network(np.array([[0, 1e7, 1e5], [1e7, 0, 1e6], [1e7, 1e7, 0]]))
    everywhere, nowhere, at_b = np.ones(3, dtype=bool), np.zeros(3, dtype=bool), np.arange(3) == 1
    assert directed_broadcast_s(links, 0, 1e6, everywhere, nowhere) == 10
    assert directed_broadcast_s(links, 0, 1e6, everywhere, at_b) == 1
    assert directed_broadcast_s(links, 0, 1e6, at_b, at_b) == 0
