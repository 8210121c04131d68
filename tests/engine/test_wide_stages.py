"""The input and the bytes of a stage with many sites or tasks, against plain loops."""

import numpy as np
import pytest
from played import Engine, ended
from suite.networks import from_rates
from suite.shim_events import STAGE, packed_rows, submission_events

from sparkgeo.engine.learn.history import History
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.events import StageEnd
from sparkgeo.engine.protocol.facts import InputTable, Origin
from sparkgeo.engine.state.cluster import Cluster
from sparkgeo.engine.state.stage_input import read_input


@pytest.mark.parametrize("seed", range(3))
def test_a_copied_file_counts_at_one_holder_and_a_task_has_a_copy_where_all_its_files_do(seed):
    rng, sites, count = np.random.default_rng(seed), 11, 30
    topology = from_rates(list("abcdefghijk"), np.full((sites, sites), 1e6))
    holders = [rng.choice(sites, rng.integers(1, 9), replace=False).tolist() for _ in range(8)]
    tasks, origins, sizes = rng.integers(0, count, 60), rng.integers(0, 8, 60), rng.integers(1, 1000, 60)
    described = [Origin("file", own, [], {}, None, None) for own in holders]
    table = InputTable(packed_rows(tasks, origins, sizes), described, [], [], 0)
    cluster = Cluster(topology, Options.parse({}).goal, History(None, print))
    listed, _ = read_input(table, count, None, topology, cluster.executors)
    for task in range(count):
        own = [set(holders[origin]) for origin in origins[tasks == task]]
        assert set(np.flatnonzero(listed.has_copy[task])) == set(range(sites)).intersection(*own)
        assert set(np.flatnonzero(listed.file_bytes[task])) <= set().union(*own)
        assert listed.task_bytes[task] == sizes[tasks == task].sum()


def test_every_attempt_of_a_long_stage_is_counted():
    rng, count = np.random.default_rng(0), 2100
    site_bytes, sites = rng.integers(1, 1000, (count, 3)), rng.integers(0, 3, count)
    engine = Engine(1e6)
    engine.tell(0, *submission_events(site_bytes))
    ends = [ended(task, sites[task], shuffle_read_bytes=site_bytes[task].sum()) for task in range(count)]
    engine.tell(1, *ends, StageEnd(STAGE, succeeded=True))
    by_receiver = [site_bytes[sites == site].sum(axis=0) for site in range(3)]
    assert engine.last("outcome")["traffic_bytes"] == np.transpose(by_receiver).tolist()
