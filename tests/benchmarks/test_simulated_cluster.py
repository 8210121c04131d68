from functools import partial

import numpy as np
import pytest
from suite import rival_engine
from suite.networks import from_rates
from suite.simulated_cluster import ReduceStage, simulate

from sparkgeo.engine.decide import reviews

#: All 120 MB are at a. One task takes 100 s to compute, and its input 1 s to reach b but 1,000 s to reach c.
STAGE = ReduceStage(
    from_rates("abc", np.tile([1e7, 1e7, 1e4], (3, 1))),
    1,
    np.tile([1e7, 0, 0], (12, 1)),
    np.full(12, 100.0),
)


def test_the_engine_keeps_tasks_off_a_slow_link_and_spark_does_not():
    assert simulate(STAGE, plugin=False).seconds == pytest.approx(3 + 1000 + 50)
    planned = simulate(STAGE, plugin=True)
    assert planned.seconds == pytest.approx(600, rel=0.1)
    assert planned.cross_site_bytes == 6e7


@pytest.mark.parametrize(("rival", "moved_bytes"), [("One site", 0), ("Fairness paper", 8e7)])
def test_a_rival_replaces_the_policy(rival, moved_bytes, monkeypatch):
    monkeypatch.setattr(reviews, "decide", partial(rival_engine.decide_as, rival))
    assert simulate(STAGE, plugin=True).cross_site_bytes == moved_bytes
