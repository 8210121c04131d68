import numpy as np
import pytest

from sparkgeo.model.network import Network
from sparkgeo.model.timing.waves import Backlog, Pool, WaitingTasks, play

INF = np.inf


def network(uplink=INF, downlink=INF):
    rates = np.full((3, 3), 10.0)
    np.fill_diagonal(rates, INF)
    return Network(("a", "b", "c"), rates, np.zeros((3, 3)), np.full(3, uplink), np.full(3, downlink))


def stage(count, input_bytes=(0, 0, 0), compute_s=0.0, sites=None, prefers=(), wait_s=0.0, **others):
    preferred = np.zeros((count, 3), dtype=bool)
    preferred[:, list(prefers)] = True
    plan = None if sites is None else np.resize(sites, count)
    inputs = np.tile(np.array(input_bytes, dtype=float), (count, 1))
    return WaitingTasks(inputs, np.full((count, 3), compute_s), plan, preferred, wait_s, **others)


def ends(stages, slots=(2, 2, 2), on=None, link_free_s=0.0):
    backlog = Backlog([[0.0] * count for count in slots], np.full((3, 3), link_free_s))
    return [played.end_s.tolist() for played in play(on or network(), backlog, stages)]


def test_waves_are_whole():
    assert ends([stage(5, compute_s=1.0, sites=[0])]) == [[1, 1, 2, 2, 3]]


def test_a_link_serves_fetches_in_turn_after_its_backlog():
    assert ends([stage(3, (0, 20, 10), sites=[0])], link_free_s=1.0) == [[3, 5, 7]]


def test_half_of_the_computing_follows_the_last_byte():
    assert ends([stage(1, (0, 20, 0), compute_s=1.0, sites=[0])]) == [[2.5]]


def test_uplinks_and_downlinks_are_shared_between_links():
    assert max(*ends([stage(2, (20, 0, 0), sites=[1, 2])], on=network(uplink=10))) == 4
    assert ends([stage(1, (0, 20, 20), sites=[0])], on=network(downlink=10)) == [[4]]


def test_a_task_at_a_site_without_slots_never_ends():
    assert ends([stage(2, compute_s=1.0, sites=[0, 2])], slots=(1, 1, 0)) == [[1, INF]]


def test_spark_keeps_to_its_preference_until_the_locality_wait_is_over():
    tasks = stage(5, compute_s=2.0, prefers=[0], wait_s=3.0)
    assert ends([tasks], slots=(1, 1, 1)) == [[2, 4, 5, 5, 6]]


def test_the_wait_starts_anew_at_a_local_launch_unless_a_slot_has_been_refused():
    tasks = stage(7, compute_s=2.0, prefers=[0], wait_s=3.0, reset_wait_s=3.0)
    # The launch at 2 s follows refusals. The one at 4 s follows none, and keeps b and c idle from 5 s to 7 s.
    assert sorted(*ends([tasks], slots=(1, 1, 1))) == [2, 4, 5, 5, 6, 8, 9]


def test_by_the_older_rule_every_local_launch_starts_the_wait_anew():
    tasks = stage(4, compute_s=2.0, prefers=[0], wait_s=3.0, reset_wait_s=3.0, always_resets_wait=True)
    assert ends([tasks], slots=(1, 1, 1)) == [[2, 4, 6, 8]]


@pytest.mark.parametrize(
    ("first", "second", "first_wave"),
    [
        (Pool("x"), Pool("y", weight=3), [1, 3]),
        (Pool("x", min_share=3), Pool("y", weight=100), [3, 1]),
        (Pool("x"), Pool("x"), [4, 0]),
        (Pool("x", is_fifo=False), Pool("x", is_fifo=False), [2, 2]),
    ],
)
def test_pools_share_slots_by_min_share_then_by_weight(first, second, first_wave):
    stages = [stage(8, compute_s=1.0, sites=[0], pool=pool) for pool in (first, second)]
    assert [own.count(1) for own in ends(stages, slots=(4, 0, 0))] == first_wave


@pytest.mark.parametrize("sites", [None, [0, 1, 2]])
@pytest.mark.parametrize("slots", [(1, 1, 1), (100, 100, 100)])
def test_bundling_a_large_stage_keeps_its_time(sites, slots):
    (computing,) = ends([stage(30_000, compute_s=1.0, sites=sites)], slots)
    (fetching,) = ends([stage(30_000, (10, 10, 10), sites=sites)], slots)
    assert max(computing) == pytest.approx(30_000 / sum(slots), rel=0.02)
    assert max(fetching) == pytest.approx(10_000, rel=0.02)
