import json

import numpy as np
import pytest
from suite.networks import from_rates
from suite.simulated_cluster import ReduceStage, executor_events, submission_events

from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.shim import Commands


@pytest.mark.parametrize("order", ["fair", "mean"])
@pytest.mark.parametrize("clock_step_s", [0, -60], ids=["steady clock", "clock set back"])
def test_contending_queries_are_answered_and_logged(order, clock_step_s):
    topology, commands = from_rates("ab", np.full((2, 2), 1e6)), Commands()
    settings = {"history": "none", "batchWindow": "0s", "order": order}
    options = Options.parse({f"spark.sparkgeo.{key}": settings[key] for key in settings}, topology.network)
    listener = Listener(topology, options, commands)
    for event in executor_events(topology, slots=2):
        listener.handle(event)
    for job, size_bytes in enumerate([1e7, 1e6]):
        stage = ReduceStage(topology, 2, np.full((4, 2), size_bytes), np.ones(4))
        events = submission_events(stage, np.zeros((4, 2), dtype=bool))
        events[0]["facts"]["job"] = job
        for event in events:
            listener.handle(event | {"stage": f"{job}.0", "time": 100})
    listener.catch_up(100 + clock_step_s)
    answered = [command["stage"] for command in commands.take() if command["type"] in ("plan", "leave")]
    assert sorted(answered) == ["0.0", "1.0"]
    if order == "mean":
        assert answered[0] == "1.0"

    listener.finish(101 + clock_step_s)
    records = [json.loads(command["line"]) for command in commands.take() if command["type"] == "record"]
    # Two stages and two queries.
    assert [record["seconds"] for record in records] == [0 if clock_step_s else 1] * 4
