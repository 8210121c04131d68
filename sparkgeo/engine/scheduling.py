"""How Spark itself would schedule a stage."""

from dataclasses import dataclass

from sparkgeo.engine.shim import Message
from sparkgeo.model.waves import Pool


@dataclass(frozen=True)
class Scheduling:
    pool: Pool
    #: How long Spark keeps a task from an executor that it does not prefer, and whether any local launch
    #: starts that wait anew.
    locality_wait_s: float
    always_resets_wait: bool

    @staticmethod
    def of(facts: Message, host_count: int) -> "Scheduling":
        """Spark waits at each level in turn. One that all executors share lets a task go anywhere."""
        waits_s = facts["localityWaits"]
        wait_s = waits_s.get("PROCESS_LOCAL", 0.0)
        if host_count > 1:
            wait_s += waits_s.get("NODE_LOCAL", 0.0) + waits_s.get("RACK_LOCAL", 0.0) * (facts["racks"] > 1)
        pool = Pool(facts["pool"], facts["poolWeight"], facts["poolMinShare"], facts["poolIsFifo"])
        return Scheduling(pool, wait_s, facts["alwaysResetsWait"])
