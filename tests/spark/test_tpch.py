"""TPC-H queries whose joins are all shuffles return the same rows with the plugin on and off."""

from pathlib import Path

import pytest
import tpch_workload
from rig import SLOW_INTO_C, json_lines

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

pytestmark = pytest.mark.spark

CONF = {
    # At this scale every join would otherwise be a broadcast, and there would be nothing to place.
    "spark.sql.autoBroadcastJoinThreshold": "20k",
    "spark.sql.shuffle.partitions": "12",
    "spark.sql.adaptive.coalescePartitions.minPartitionSize": "50k",
    "spark.sparkgeo.minInput": "10 kB",
    "spark.sparkgeo.decisionTimeout": "20s",
}
NUMBERS = [3, 10, 18]


@pytest.mark.quick
@pytest.mark.one_spark
@pytest.mark.timeout(1200)
def test_planned_joins_give_identical_rows(tmp_path):
    (tmp_path / "topology.toml").write_text(SLOW_INTO_C)
    topology = load_topology(tmp_path / "topology.toml")
    answers = {}
    with LocalTestbed(
        topology, python_path=[Path(tpch_workload.__file__).parent], log_dir=tmp_path
    ) as testbed:
        tables = tpch_workload.write_tables(testbed.storage, 0.02, {"a": 2, "b": 1, "c": 1})
        for plugin in (False, True):
            with testbed.application(plugin=plugin, conf=CONF) as application:
                application.call("tpch_workload:register", tables=tables)
                answers[plugin] = [application.call("tpch_workload:query", number=n).value for n in NUMBERS]
    assert answers[True] == answers[False]
    assert all(answer["rows"] for answer in answers[False])
    outcomes = [
        record for record in json_lines(application.log_dir / "sparkgeo") if record["type"] == "outcome"
    ]
    planned = [outcome for outcome in outcomes if outcome["tasks_planned"]]
    assert len({outcome["query"] for outcome in planned}) >= len(NUMBERS)
    assert all(outcome["tasks_on_plan"] == outcome["tasks_planned"] for outcome in planned)
