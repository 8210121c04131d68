import numpy as np
import pytest
from played import Engine
from suite.networks import from_rates
from suite.shim_events import submission_events

from sparkgeo.engine.protocol.commands import Leave, Plan


@pytest.mark.parametrize("order", ["fair", "mean"])
@pytest.mark.parametrize("clock_step_s", [0, -60], ids=["steady clock", "clock set back"])
def test_contending_queries_are_answered_and_logged(order, clock_step_s):
    engine = Engine(None, from_rates("ab", np.full((2, 2), 1e6)), batchWindow="0s", order=order)
    events = [
        event
        for job, size_bytes in enumerate([1e7, 1e6])
        for event in submission_events(np.full((4, 2), size_bytes), stage=f"{job}.0", job=job)
    ]
    commands = engine.tell(100 + clock_step_s, *events, at_s=100)
    answered = [command.stage for command in commands if isinstance(command, Plan | Leave)]
    assert sorted(answered) == ["0.0", "1.0"]
    if order == "mean":
        assert answered[0] == "1.0"

    engine.records.clear()
    engine.finish(101 + clock_step_s)
    # Two stages and two queries.
    assert [record["seconds"] for record in engine.records] == [0 if clock_step_s else 1] * 4
