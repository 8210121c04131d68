"""How Spark itself would schedule a stage."""

from sparkgeo.engine.protocol.facts import SchedulingFacts
from sparkgeo.model.timing.waves import Pool
from sparkgeo.placement.snapshot import Scheduling


def scheduling_of(facts: SchedulingFacts, host_count: int) -> Scheduling:
    """Spark waits at each level in turn. One that all executors share lets a task go anywhere."""
    waits_s = facts.locality_waits_s
    wait_s = waits_s.get("PROCESS_LOCAL", 0.0)
    if host_count > 1:
        wait_s += waits_s.get("NODE_LOCAL", 0.0) + waits_s.get("RACK_LOCAL", 0.0) * (facts.racks > 1)
    pool = Pool(facts.pool, facts.pool_weight, facts.pool_min_share, facts.pool_is_fifo)
    return Scheduling(wait_s, facts.always_resets_wait, pool)
