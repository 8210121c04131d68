"""The events with which a shim would tell the engine of a small cluster and of one reduce stage."""

import base64

import numpy as np

from sparkgeo import Topology
from sparkgeo.engine.protocol.events import ExecutorAdded, Input, StageStart
from sparkgeo.engine.protocol.facts import InputTable, Origin, SchedulingFacts, StageFacts
from sparkgeo.model.arrays import BoolArray, FloatArray

STAGE = "1.0"
#: Spark's default.
LOCALITY_WAIT_S = 3.0


def executor_events(topology: Topology, slots: int) -> list[ExecutorAdded]:
    """Return one executor for each site, with the site's index as its id."""
    sites = enumerate(topology.network.sites)
    return [ExecutorAdded(str(site), name, 0, {"cpus": slots}, name) for site, name in sites]


def packed_rows(tasks: object, origins: object, sizes_bytes: object) -> str:
    rows = np.rec.fromarrays([tasks, origins, sizes_bytes], dtype=">i4,>i4,>i8")
    return base64.b64encode(rows.tobytes()).decode()


def submission_events(
    shuffle_bytes: FloatArray, preferred: BoolArray | None = None, stage: str = STAGE, job: int = 0
) -> tuple[StageStart, Input]:
    """Both arrays are [task, site]."""
    tasks, sites = shuffle_bytes.shape
    scheduling = SchedulingFacts(
        locality_waits_s={"NODE_LOCAL": LOCALITY_WAIT_S},
        always_resets_wait=False,
        racks=0,
        pool="",
        pool_weight=1,
        pool_min_share=0,
        pool_is_fifo=True,
    )
    facts = StageFacts(
        name="",
        description="",
        job=job,
        task_count=tasks,
        shuffle=None,
        scheduling=scheduling,
        needs={"cpus": 1},
        profiles=[0],
        properties={},
        allowed_sites=None,
    )
    origins = [
        Origin(kind, [site], [], {}, None, None)
        for kind in ("shuffle", "preference")
        for site in range(sites)
    ]
    read = np.nonzero(shuffle_bytes)
    hinted = np.nonzero(np.zeros((tasks, sites)) if preferred is None else preferred)
    rows = packed_rows(
        np.concatenate([read[0], hinted[0]]),
        np.concatenate([read[1], hinted[1] + sites]),
        np.concatenate([shuffle_bytes[read], np.zeros(len(hinted[0]))]),
    )
    table = InputTable(rows, origins, shuffles=[0], scans=[], lineage_hash=0)
    return StageStart(stage, facts, started=[]), Input(stage, table, samples=[], graph=[])
