import numpy as np
import pytest
from played import Engine, started
from suite.shim_events import STAGE, submission_events

from sparkgeo.engine.protocol.commands import Info, Plan, Warn
from sparkgeo.engine.protocol.events import Unusable


@pytest.mark.parametrize("had_started_a_task", [True, False])
def test_a_site_whose_executor_is_still_starting_is_avoided_but_not_called_lost(had_started_a_task):
    engine = Engine([1e7, 1e7, 1e3])
    engine.tell(0, *submission_events(np.tile([1e7, 1e7, 0], (24, 1))))
    if had_started_a_task:
        engine.tell(0.1, started(engine.plan[1][0], 1))
    later = engine.tell(1, Unusable(STAGE, executors=["1"], departing=["1"]))
    assert [command.tasks_by_site[1] for command in later if isinstance(command, Plan)] == [[]]
    messages = [command.message for command in later if isinstance(command, Info | Warn)]
    assert sum("site b has no executor" in message for message in messages) == had_started_a_task
