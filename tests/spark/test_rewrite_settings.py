"""What holds for a whole application: `observe` mode, a user's codec and extension, and small heaps."""

import subprocess
from pathlib import Path

import pyspark
import pytest
import random_queries
from faulty_engine import FaultyEngine
from join_queries import PATIENT, SHUFFLED, to_broadcast, to_filter, to_split
from twins import Compared, run_labelled, start_plugin

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]
ROLL_UP = "select wide, sum(amount) from facts group by wide"


def rewrites_of(rig):
    """Run a roll-up, and return its final plan and the application's records of rewrites."""
    rig.call("tpch_workload:register", tables=random_queries.write_tables(rig.testbed.storage))
    ((plan, _),) = run_labelled(rig, [("final_plan", {"text": ROLL_UP})])
    return plan, [one for one in rig.records() if one["type"] == "rewrite"]


def test_observe_rewrites_nothing_and_says_what_it_would_have(tmp_path):
    with start_plugin(tmp_path, {"spark.sparkgeo.mode": "observe"}) as rig:
        plan, rewrites = rewrites_of(rig)
        ((join_plan, of_join),) = run_labelled(rig, [("final_plan", {"text": to_split("inner")})])
        uri = rig.testbed.storage.uri(None, "facts")
        tasks = rig.call("rewrite_jobs:files_by_task", uri=uri, v2=False)["sites"]
        assert rig.call("rewrite_jobs:codecs") == {"broadcasts": "LZ4", "setting": None}
    assert plan.count("Exchange") == 1
    assert any(len(sites) > 1 for sites in tasks)
    assert "enforce" not in {one["action"] for one in rewrites}
    observed = {one["rewrite"]: one.get("saved_bytes") for one in rewrites if one["action"] == "observe"}
    assert set(observed) == {"scans", "combine", "compression"}
    assert "SinglePartition" not in join_plan
    would_save = {one["rewrite"]: one["saved_bytes"] for one in of_join if one["action"] == "observe"}
    assert would_save["joins"] > 100_000
    assert min(observed["scans"], observed["combine"]) > 10_000


@pytest.fixture(scope="module")
def engine(tmp_path_factory):
    return FaultyEngine(tmp_path_factory.mktemp("engine"))


@pytest.fixture(scope="module")
def unusual(tmp_path_factory, engine):
    """An application with a codec and an extension of its own, and the smallest heaps that Spark takes."""
    folder = tmp_path_factory.mktemp("unusual")
    classes, jars = folder / "classes", Path(pyspark.__file__).parent / "jars" / "*"
    source = Path(__file__).with_name("CountingExtension.java")
    subprocess.run(["javac", "-proc:none", "-nowarn", "-cp", jars, "-d", classes, source], check=True)
    conf = {
        "spark.io.compression.codec": "lz4",
        "spark.sql.extensions": "CountingExtension",
        "spark.driver.extraClassPath": str(classes),
        "spark.driver.memory": "512m",
        "spark.executor.memory": "512m",
        "spark.sparkgeo.python": str(engine.python),
    }
    with start_plugin(folder, conf) as rig:
        yield rig, *rewrites_of(rig)


def joined(rig, text, settings):
    """Compare a query's rows with and without the rewrites."""
    calls = [
        ("query", {"text": text, "settings": settings | own})
        for own in ({}, {"spark.sparkgeo.rewrites": "none"})
    ]
    (ours, rewrites), (sparks, _) = run_labelled(rig, calls, may_fail=True)
    assert ours == sparks
    return Compared(ours, sparks, rewrites)


def test_a_users_codec_and_extension_stay(unusual):
    rig, plan, rewrites = unusual
    assert rig.call("rewrite_jobs:codecs") == {"broadcasts": "LZ4", "setting": "lz4"}
    assert rig.call("rewrite_jobs:stages_seen_by_extension") >= 2
    assert plan.count("Exchange") == 2
    assert [one["reason"] for one in rewrites if one["rewrite"] == "compression"] == [
        "spark.io.compression.codec is set"
    ]


def test_a_small_heap_gets_only_the_broadcasts_that_fit(unusual):
    fitting, large = (
        joined(unusual[0], to_broadcast("inner", repeats), PATIENT) for repeats in (4000, 30_000)
    )
    assert (fitting.ways, large.ways) == (["broadcast"], [])
    assert "too much memory" in large.reasons("joins")


def test_wrong_advice_on_a_join_costs_only_the_rewrite(unusual, engine):
    engine.set_fault("misjoins")
    for text, settings, reason in (
        (to_broadcast("inner"), PATIENT, "its broadcast was not ready"),
        (to_filter("right"), SHUFFLED, "not one of the ways that it was offered"),
        (to_split("inner"), {}, "does not have each of 2 parts once"),
    ):
        rows = joined(unusual[0], text, settings)
        assert rows.ways == []
        assert reason in rows.reasons("joins")
    engine.set_fault("")
