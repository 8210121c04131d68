"""Each kind of traffic has its own line in the decision log. The testbed checks their total."""

import numpy as np
import pytest
from rig import SITES

pytestmark = pytest.mark.spark


def counted(stage, kind):
    records = stage.of_type("outcome") + stage.of_type("transfer")
    return sum(np.array(one["traffic_by_kind"].get(kind, {"bytes": 0})["bytes"]) for one in records)


def test_failed_attempts_are_counted_apart(rig):
    stage = rig.run("rdd_shuffle", fail_once=[3, 17]).stage_of(40)
    read_bytes = [sum(stage.shuffle_bytes(task)) for task in range(40)]
    assert counted(stage, "shuffles").sum() == pytest.approx(sum(read_bytes), rel=0.001)
    # A task that fails at once has fetched some of its blocks, or all.
    assert 0 < counted(stage, "failed").sum() <= 1.01 * (read_bytes[3] + read_bytes[17])


def test_cached_blocks_are_counted_as_an_estimate(rig):
    stage = rig.run("sources:cached_twice").stages[-1]
    by_kind = stage.of_type("outcome")[0]["traffic_by_kind"]
    assert "scans" not in by_kind and not by_kind["cached"]["measured"]
    assert counted(stage, "cached").sum() == pytest.approx(400_000, rel=0.1)


def test_a_stage_that_is_too_small_to_plan_is_still_counted(rig):
    stage = rig.run("tiny_query").stages[1]
    assert "too little input" in stage.reasons[0]
    for task, site in stage.sites.items():
        assert (
            counted(stage, "shuffles")[:, SITES.index(site)].sum() >= sum(stage.shuffle_bytes(task)) - 3 > 0
        )
