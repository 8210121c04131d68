"""The plugin on a testbed whose links have a WAN's delay."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from suite.networks import from_rates

from sparkgeo import load_decision_log
from sparkgeo.testbed import Testbed
from sparkgeo.testbed.sort_input import write_sort_input

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]
ROUND_TRIP_S = 0.2


@pytest.fixture(autouse=True)
def delays_work(namespaces_work):
    if not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("this user cannot make tap devices")


def test_a_merge_that_would_pay_nearby_is_not_tried_from_afar(tmp_path):
    topology = replace(from_rates("ab", np.full((2, 2), 2.5e5)), driver=0)
    with (
        Testbed(
            topology, round_trip_s=ROUND_TRIP_S, python_path=[Path(__file__).parent], log_dir=tmp_path
        ) as testbed,
        testbed.application(plugin=True, conf={"spark.sparkgeo.decisionTimeout": "20s"}) as application,
    ):
        assert application.call("testbed_jobs:roll_up", keys=12_000, maps=24).value == 12_000
    rewrites = load_decision_log(application.log_dir / "sparkgeo")["rewrite"].to_pylist()
    (asked,) = [one for one in rewrites if one["rewrite"] == "combine"]
    assert asked["round_trip_seconds"] >= ROUND_TRIP_S
    assert (asked["rewrite"], asked["action"]) == ("combine", "leave")
    assert "even if all keys repeat" in asked["reason"]


def test_many_tiny_fetches_do_not_make_a_sound_link_look_slow(tmp_path):
    topology = replace(from_rates("ab", np.full((2, 2), 2.5e6)), driver=0)
    with (
        Testbed(topology, round_trip_s=0.02, log_dir=tmp_path) as testbed,
        testbed.application(plugin=True, conf={"spark.sparkgeo.minInput": "50 kB"}) as application,
    ):
        table = write_sort_input(testbed.storage, "rows", 4e6, dict.fromkeys("ab", 1))
        application.call("sparkgeo.testbed.workloads:sort", table=table, reducers=600)
    assert "the link from" not in (application.log_dir / "driver.log").read_text()
