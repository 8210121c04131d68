import numpy as np
import pytest
from suite.networks import from_rates
from suite.simulated_cluster import ReduceStage, executor_events, shim_event, submission_events

from sparkgeo.engine.listener import Listener
from sparkgeo.engine.options import Options
from sparkgeo.engine.shim import Commands


@pytest.mark.parametrize("had_started_a_task", [True, False])
def test_a_site_whose_executor_is_still_starting_is_avoided_but_not_called_lost(had_started_a_task):
    rates = np.full((3, 3), 1e7)
    rates[:, 2] = 1e3
    topology, commands = from_rates("abc", rates), Commands()
    listener = Listener(
        topology, Options.parse({"spark.sparkgeo.history": "none"}, topology.network), commands
    )

    def tell(now_s, *events):
        for event in events:
            listener.handle(event)
        listener.catch_up(now_s)
        return commands.take()

    executors = executor_events(topology, slots=2)
    stage = ReduceStage(topology, 2, np.tile([1e7, 1e7, 0], (24, 1)), np.ones(24))
    first = tell(0, *executors, *submission_events(stage, np.zeros((24, 3), dtype=bool)))
    (at_b,) = [command["tasks_by_site"][1] for command in first if command["type"] == "plan"]
    if had_started_a_task:
        tell(0.1, shim_event("task_start", 0.1, task=at_b[0], executor="1", planned_site=1))
    later = tell(1, shim_event("unusable", 1, executors=["1"], departing=["1"]))
    assert [command["tasks_by_site"][1] for command in later if command["type"] == "plan"] == [[]]
    assert (
        sum("site b has no executor" in command.get("message", "") for command in later) == had_started_a_task
    )
