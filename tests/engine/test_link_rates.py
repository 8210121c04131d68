from dataclasses import replace

import numpy as np
import pytest

from sparkgeo.engine.learn.link_rates import LinkRates
from sparkgeo.model.network import Network

NO_CAP = np.full(3, np.inf)
NETWORK = Network(("a", "b", "c"), np.where(np.eye(3), np.inf, 100.0), np.zeros((3, 3)), NO_CAP, NO_CAP)


def feed(rates, *fetches, asked_bytes=1000, shared=(), periods=5):
    asked = np.full((3, 3), asked_bytes)
    return [link for second in range(periods) for link in rates.observe(fetches, asked, shared, second)]


def test_a_slow_link_is_learnt_and_unlearnt():
    rates = LinkRates(NETWORK)
    assert feed(rates, (0, 1, 20, 1), (0, 2, 93, 1)) == [(0, 1)]
    assert rates.network().bytes_per_s[0].tolist() == [np.inf, 20, 100]
    assert feed(rates, (0, 1, 95, 1)) == [(0, 1)]
    assert rates.network().bytes_per_s[0, 1] == 100


def test_a_faster_link_is_learnt_too():
    rates = LinkRates(NETWORK)
    feed(rates, (0, 1, 400, 1), asked_bytes=1)
    assert rates.learnt == {(0, 1): 400}
    assert feed(rates, (0, 1, 150, 1), asked_bytes=1) == []


def test_samples_count_that_arrive_just_after_their_tasks_have_ended():
    rates = LinkRates(NETWORK)
    feed(rates, (0, 1, 20, 1), periods=1)
    assert feed(rates, (0, 1, 20, 1), asked_bytes=0, periods=2) == [(0, 1)]


@pytest.mark.parametrize(
    ("fetches", "options"),
    [
        pytest.param([(0, 1, 60, 0.6)], {}, id="idle for part of the time"),
        pytest.param([(0, 1, 1, 0.2)], {}, id="short fetches, bound by latency"),
        pytest.param([(0, 1, 20, 1)], {"asked_bytes": 2}, id="short fetches, one after another"),
        pytest.param([(0, 1, 20, 1)], {"periods": 2}, id="a hiccup"),
        pytest.param([(0, 1, 20, 1)], {"shared": {(0, 1)}}, id="shared with a scan"),
        pytest.param([(2, 0, 50, 1), (2, 1, 50, 1)], {}, id="a full uplink"),
    ],
)
def test_what_does_not_show_a_slow_link(fetches, options):
    rates = LinkRates(replace(NETWORK, uplink_bytes_per_s=np.array([np.inf, np.inf, 100])))
    assert feed(rates, *fetches, **options) == []


def test_a_link_that_is_no_longer_used_is_tried_again():
    rates = LinkRates(NETWORK)
    feed(rates, (0, 1, 20, 1))
    assert (rates.forget_old(500), rates.forget_old(700)) == ([], [(0, 1)])
    assert not rates.learnt


def test_requests_that_queue_on_a_slow_link_do_not_make_its_opposite_slow():
    assert feed(LinkRates(NETWORK), (0, 1, 10, 1), (1, 0, 50, 1)) == [(0, 1)]


def test_a_link_that_is_slow_both_ways_is_learnt_both_ways():
    assert feed(LinkRates(NETWORK), (0, 1, 10, 1), (1, 0, 12, 1)) == [(0, 1), (1, 0)]


def test_a_sender_that_often_stalls_is_no_slow_link():
    rates = LinkRates(NETWORK)
    assert not [link for rate in (50, 55, 95) * 4 for link in feed(rates, (0, 1, rate, 1), periods=1)]
