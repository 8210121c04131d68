import pytest
import random_queries
from cluster_rig import start_cluster_rig
from rig import start_rig
from twins import start_twins


@pytest.fixture(scope="package")
def rig(tmp_path_factory):
    """One application for all tests that leave it as they found it.

    With no locality wait, stock Spark gives any waiting task to any free slot at once.
    """
    folder = tmp_path_factory.mktemp("rig")
    (folder / "pools.xml").write_text(
        '<allocations><pool name="heavy"><weight>3</weight></pool></allocations>'
    )
    conf = {
        "spark.locality.wait": "0",
        "spark.sql.adaptive.coalescePartitions.minPartitionSize": "100k",
        "spark.scheduler.mode": "FAIR",
        "spark.scheduler.allocation.file": (folder / "pools.xml").as_uri(),
    }
    with start_rig(folder, conf) as started:
        yield started


@pytest.fixture(scope="package")
def cluster_rig(tmp_path_factory):
    """One application for all tests that stop and start workers. It begins with none."""
    with start_cluster_rig(tmp_path_factory.mktemp("cluster")) as started:
        yield started


@pytest.fixture(scope="package")
def twins(tmp_path_factory):
    with start_twins(tmp_path_factory.mktemp("twins")) as started:
        started.call("tpch_workload:register", tables=random_queries.write_tables(started.storage))
        yield started


@pytest.fixture
def cluster(cluster_rig):
    """The same, with an executor at each of a, b and c."""
    cluster_rig.have("a", "b", "c")
    yield cluster_rig
    cluster_rig.engine.set_fault("")
