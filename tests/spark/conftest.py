import contextlib

import pytest
import random_queries
from cluster_rig import start_cluster_rig
from rig import start_rig
from twins import start_twins

_running = {}
_endings = contextlib.ExitStack()


def _shared(name, start):
    """Return the cluster that an earlier file of the same group has started, or else start it."""
    if name not in _running:
        _running[name] = _endings.enter_context(start())
    return _running[name]


def _group_of(item):
    return item and item.get_closest_marker("xdist_group").args


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(item, nextitem):
    """A cluster ends with its group. Idle ones would take the memory that later tests need."""
    try:
        return (yield)
    finally:
        if _group_of(nextitem) != _group_of(item):
            _running.clear()
            _endings.close()


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """One application for all tests that leave it as they found it.

    With no locality wait, stock Spark gives any waiting task to any free slot at once.
    """

    def start():
        folder = tmp_path_factory.mktemp("rig")
        (folder / "pools.xml").write_text(
            '<allocations><pool name="heavy"><weight>3</weight></pool></allocations>'
        )
        conf = {
            "spark.locality.wait": "0",
            "spark.sql.adaptive.coalescePartitions.minPartitionSize": "100k",
            # The tests rely on the topology's bandwidths, which nothing here enforces.
            "spark.sparkgeo.linkRates": "topology",
            "spark.scheduler.mode": "FAIR",
            "spark.scheduler.allocation.file": (folder / "pools.xml").as_uri(),
        }
        return start_rig(folder, conf)

    return _shared("rig", start)


@pytest.fixture(scope="module")
def cluster_rig(tmp_path_factory):
    """One application for all tests that stop and start workers. It begins with none."""
    return _shared("cluster", lambda: start_cluster_rig(tmp_path_factory.mktemp("cluster")))


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    @contextlib.contextmanager
    def start():
        with start_twins(tmp_path_factory.mktemp("twins")) as started:
            started.call("tpch_workload:register", tables=random_queries.write_tables(started.storage))
            yield started

    return _shared("twins", start)


@pytest.fixture
def cluster(cluster_rig):
    """The same, with an executor at each of a, b and c."""
    cluster_rig.have("a", "b", "c")
    yield cluster_rig
    cluster_rig.engine.set_fault("")
