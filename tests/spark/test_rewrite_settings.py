"""What holds for a whole application: `observe` mode, a user's codec, and a user's own extension."""

import subprocess
from pathlib import Path

import pyspark
import pytest
import random_queries
from twins import run_labelled, start_plugin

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
        uri = rig.testbed.storage.uri(None, "facts")
        tasks = rig.call("rewrite_jobs:files_by_task", uri=uri, v2=False)["sites"]
        assert rig.call("rewrite_jobs:codecs") == {"broadcasts": "LZ4", "setting": None}
    assert plan.count("Exchange") == 1
    assert any(len(sites) > 1 for sites in tasks)
    assert "enforce" not in {one["action"] for one in rewrites}
    observed = {one["rewrite"]: one.get("saved_bytes") for one in rewrites if one["action"] == "observe"}
    assert set(observed) == {"scans", "combine", "compression"}
    assert min(observed["scans"], observed["combine"]) > 10_000


def test_a_users_codec_and_extension_stay(tmp_path):
    classes, jars = tmp_path / "classes", Path(pyspark.__file__).parent / "jars" / "*"
    source = Path(__file__).with_name("CountingExtension.java")
    subprocess.run(["javac", "-proc:none", "-nowarn", "-cp", jars, "-d", classes, source], check=True)
    conf = {
        "spark.io.compression.codec": "snappy",
        "spark.sql.extensions": "CountingExtension",
        "spark.driver.extraClassPath": str(classes),
    }
    with start_plugin(tmp_path, conf) as rig:
        plan, rewrites = rewrites_of(rig)
        assert rig.call("rewrite_jobs:codecs") == {"broadcasts": "Snappy", "setting": "snappy"}
        assert rig.call("rewrite_jobs:stages_seen_by_extension") >= 2
    assert plan.count("Exchange") == 2
    assert [one["reason"] for one in rewrites if one["rewrite"] == "compression"] == [
        "spark.io.compression.codec is set"
    ]
