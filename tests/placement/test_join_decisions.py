"""Which way a join runs."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from suite.networks import from_rates

from sparkgeo.placement.rewrites.joins.broadcast import Chain, Split, Step, choose_split
from sparkgeo.placement.rewrites.joins.shuffled import (
    Aggregate,
    Broadcast,
    Filter,
    Join,
    Limits,
    Sample,
    Side,
    choose_way,
)
from sparkgeo.placement.rewrites.map_groups import Written
from sparkgeo.placement.rewrites.verdict import Conditions, Declined
from sparkgeo.placement.search.cheapest import _worth_entering
from sparkgeo.placement.tuning import Tuning
from sparkgeo.settings import parse_settings

TUNING = Tuning.of(parse_settings({}))
ROOMY = Limits(8e9, 4e9, 1e9, 300, 0)
ALL = frozenset({"broadcast", "filter", "aggregate"})
seeds = st.integers(0, 10**6)


def conditions(bytes_per_s=2e6, slots=(3, 3, 3), objective="time", **others):
    network = from_rates("abc", np.broadcast_to(bytes_per_s, (3, 3)).astype(float)).network
    return Conditions(network, np.array(slots), objective, TUNING, **{"driver": 0} | others)


def side(site_bytes, allows=ALL, reducers=None):
    site_bytes = np.broadcast_to(site_bytes, 3).astype(float)
    weights = np.ones(200) if reducers is None else np.array(reducers, dtype=float)
    written = Written(
        np.arange(6) % 3, np.tile(site_bytes / 2, 2), weights * site_bytes.sum() / weights.sum()
    )
    return Side(written, int(site_bytes.sum() / 20), 3 * site_bytes.sum(), frozenset(allows))


def settled(large, small, kept_shares, given=None, limits=ROOMY, is_aggregated=True):
    """Answer each sample that is asked for. Return the verdict, and the samples' names."""
    known = {}
    while True:
        verdict = choose_way(Join((large, small), is_aggregated, limits, known), given or conditions())
        if not isinstance(verdict.change, Sample):
            return verdict, list(known)
        assert verdict.change.way not in known
        known = known | {verdict.change.way: kept_shares.get(verdict.change.way, 1.0)}


@pytest.mark.parametrize("objective", ["time", "cost"])
@pytest.mark.parametrize(
    ("kept_shares", "kind", "changed_side"),
    [({}, Broadcast, 1), ({"filter": 0.01}, Filter, 0), ({"aggregate": 0.01}, Aggregate, 0)],
)
def test_the_way_that_sends_least_is_taken(objective, kept_shares, kind, changed_side):
    verdict, _ = settled(side(40e6), side(1e6), kept_shares, conditions(objective=objective))
    assert (type(verdict.change), verdict.change.side) == (kind, changed_side)
    assert verdict.chosen.cross_site_bytes < verdict.ways[0].cross_site_bytes / 2


def test_what_each_way_sends():
    verdict, _ = settled(side(30e6, ()), side(3e6), {})
    shuffle, broadcast = verdict.ways
    assert shuffle.cross_site_bytes == pytest.approx(99e6 * 2 / 3)
    assert broadcast.cross_site_bytes == pytest.approx(6e6 + 2 * (9e6 + 8 * 450_000))


@pytest.mark.parametrize(
    ("large", "small", "given"),
    [
        (side(40e6), side(3e6), conditions(bytes_per_s=1e10)),
        (side([120e6, 0, 0]), side(1e5), conditions(objective="cost")),
        (side(40e6), side(3e6), conditions(slots=(3, 0, 0))),
        (side(40e6), side(0), conditions()),
    ],
    ids=["fast links", "at one site already", "one site", "empty"],
)
def test_no_sample_is_taken_where_nothing_could_be_gained(large, small, given):
    verdict, samples = settled(large, small, {}, given)
    assert isinstance(verdict.change, Declined)
    assert samples == []


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"driver_free_bytes": 2e8}, "memory"),
        ({"executor_bytes": 2e8}, "memory"),
        ({"held_bytes": 1.15e9}, "memory"),
        ({"result_bytes": 2e7}, "maxResultSize"),
        ({"timeout_s": 5}, "broadcastTimeout"),
    ],
)
def test_a_broadcast_keeps_well_within_each_limit(limit, reason):
    verdict, _ = settled(side(40e6), side(3e6), {}, limits=replace(ROOMY, **limit))
    assert reason in verdict.change.reason


def test_no_memory_is_enough_for_a_table_near_sparks_own_limit():
    boundless = Limits(1e13, 1e13, math.inf, math.inf, 0)
    assert "memory" in settled(side(1e12, ()), side(1e9), {}, limits=boundless)[0].change.reason


def test_only_an_aggregate_does_without_the_driver():
    verdict, samples = settled(side(40e6), side(3e6), {"filter": 0.0}, conditions(may_use_driver=False))
    assert (samples, type(verdict.change)) == (["aggregate"], Declined)


def test_a_slow_driver_or_a_busy_link_rules_out_a_broadcast():
    slow, busy_s = np.full((3, 3), 2e6), np.zeros((3, 3))
    slow[0, 1:], busy_s[0, 1:] = 1e4, 100
    for changed in ({"bytes_per_s": slow}, {"link_busy_s": busy_s}):
        given = conditions(slots=(0, 3, 3), **changed)
        assert isinstance(
            settled(side([0, 6e7, 6e7], ()), side([0, 3e6, 3e6]), {}, given)[0].change, Declined
        )
    given = conditions(slots=(0, 3, 3))
    assert isinstance(settled(side([0, 6e7, 6e7], ()), side([0, 3e6, 3e6]), {}, given)[0].change, Broadcast)


def test_hot_reducers_are_not_sampled_and_count_as_kept():
    large = side(40e6, {"filter"}, [1] * 199 + [2000])
    assert settled(large, side(3e6, ()), {"filter": 0.0})[1] == []


def test_rows_that_are_shuffled_again_make_a_broadcast_dear():
    verdict, _ = settled(side(40e6, ()), side(3e6), {}, conditions(objective="cost"), is_aggregated=False)
    assert isinstance(verdict.change, Declined)


@given(seeds)
def test_any_choice_is_allowed_beats_sparks_and_reads_each_map_once(seed):
    draw = np.random.default_rng(seed)
    objective = ["time", "cost"][seed % 2]
    given = conditions(
        10 ** draw.uniform(5, 8, (3, 3)), draw.integers(1, 9, 3), objective, driver=seed % 4 or None
    )
    given = replace(given, driver=None if given.driver == 3 else given.driver)
    sides = [
        side(
            10 ** draw.uniform(3, 8, 3), [way for way in sorted(ALL) if draw.random() < 0.7], draw.random(40)
        )
        for _ in range(2)
    ]
    verdict, _ = settled(*sides, {"filter": draw.random(), "aggregate": draw.random()}, given)
    if isinstance(change := verdict.change, Declined):
        return
    figure = "seconds" if objective == "time" else "cost"
    assert verdict.chosen.name in sides[change.side].allows
    assert getattr(verdict.chosen, figure) <= 0.8 * getattr(verdict.ways[0], figure)
    groups = getattr(change, "groups", None)
    assert groups is None or sorted(one for group in groups for one in group.maps) == list(range(6))
    assert all((one.cuts[0], one.cuts[-1]) == (0, 40) for one in groups or [change])


def chain(*steps, site_bytes=5e6, task_count=3):
    return Chain(np.broadcast_to(site_bytes, 3).astype(float), 24, steps, task_count)


LARGE, SELECTIVE = Step(10e6, 1, 8, [], True), Step(1e3, 0.001, 0, [], True)


@pytest.mark.parametrize("objective", ["time", "cost"])
def test_rows_go_to_a_large_table_after_a_later_join_has_thinned_them_out(objective):
    verdict = choose_split(chain(LARGE, SELECTIVE), conditions(objective=objective))
    assert verdict.change == Split([1], [0], 0)
    assert verdict.ways[0].cross_site_bytes == pytest.approx(2 * 10.001e6)


@pytest.mark.parametrize(
    ("joins", "given"),
    [
        (chain(LARGE, replace(SELECTIVE, needs=[0]), site_bytes=12e6), conditions()),
        (chain(LARGE, SELECTIVE, site_bytes=1e9), conditions(objective="cost")),
        (chain(LARGE, SELECTIVE, site_bytes=[15e6, 0, 0]), conditions()),
        (chain(LARGE, SELECTIVE), conditions(bytes_per_s=1e10)),
        (chain(LARGE, SELECTIVE), conditions(driver=None)),
        (chain(LARGE, SELECTIVE, task_count=1), conditions()),
    ],
    ids=[
        "order is fixed",
        "a wrong guess is dear",
        "rows at the driver",
        "fast links",
        "driver in no site",
        "one task",
    ],
)
def test_or_else_the_tables_go_to_the_rows(joins, given):
    assert isinstance(choose_split(joins, given).change, Declined)


def test_a_table_is_shuffled_if_the_driver_is_behind_a_slow_link():
    rates = np.full((3, 3), 2e7)
    joins = chain(LARGE, site_bytes=[0, 3e7, 3e7])
    assert isinstance(choose_split(joins, conditions(rates, (0, 3, 3))).change, Declined)
    rates[0, 1:] = 1e5
    assert choose_split(joins, conditions(rates, (0, 3, 3))).change == Split([], [0], 6)


@given(seeds)
def test_no_join_comes_before_one_that_it_needs(seed):
    draw = np.random.default_rng(seed)
    steps = [
        Step(
            10 ** draw.uniform(3, 8),
            draw.random() ** 4,
            8,
            np.flatnonzero(draw.random(n) < 0.3).tolist(),
            n < 2,
        )
        for n in range(draw.integers(1, 8))
    ]
    split = choose_split(chain(*steps), conditions(slots=(seed % 3, 3, 3))).change
    if isinstance(split, Split):
        order = split.early + split.late
        assert sorted(order) == list(range(len(steps)))
        assert all(order.index(need) < order.index(n) for n, step in enumerate(steps) for need in step.needs)
        assert not split.partitions or steps[split.late[0]].may_shuffle


@given(seeds)
def test_tasks_that_each_have_one_home_enter_the_sites_that_brute_force_finds(seed):
    draw = np.random.default_rng(seed)
    home, size = draw.integers(4, size=9), draw.random(9)
    cost, entry_cost = (
        size[:, None] * (home[:, None] != np.arange(4)),
        np.array([0, 1, 1, 1]) * 2 * draw.random(),
    )

    def total(is_open):
        return cost[:, is_open].min(axis=1).sum() + entry_cost[is_open].sum()

    sets = [np.array(one) for one in itertools.product([False, True], repeat=4) if any(one)]
    assert total(_worth_entering(cost, entry_cost, np.ones(4, bool), 0)) == pytest.approx(
        min(map(total, sets))
    )
