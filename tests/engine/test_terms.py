"""The terms by which the shim leaves small stages to Spark."""

import numpy as np
import pytest
from played import Engine, started
from suite.networks import from_rates
from suite.shim_events import submission_events

from sparkgeo.engine.decide.terms import least_input
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import LeastInput

NETWORK = from_rates("ab", np.full((2, 2), 1e6)).network
FOR_TIME, FOR_COST = (100_000, 100_000), (1000, 0)


@pytest.mark.parametrize(("objective", "otherwise"), [("time", FOR_TIME), ("cost", FOR_COST)])
def test_a_policy_goes_before_a_session_and_that_before_the_application(objective, otherwise):
    rules = least_input(
        Options.parse({"spark.sparkgeo.objective": objective}), NETWORK, congested=False
    ).rules
    assert [(one.property, one.value, (one.result_stage_bytes, one.map_stage_bytes)) for one in rules] == [
        ("sparkgeo.policy.objective", "cost", FOR_COST),
        ("sparkgeo.policy.objective", None, FOR_TIME),
        ("spark.sparkgeo.objective", "cost", FOR_COST),
        ("spark.sparkgeo.objective", None, FOR_TIME),
        (None, None, otherwise),
    ]


def test_any_input_counts_while_a_link_is_congested():
    def least_bytes(commands):
        return [one.rules[-1].map_stage_bytes for one in commands if isinstance(one, LeastInput)]

    engine = Engine(1e6)
    assert least_bytes(engine.tell(0, *submission_events(np.tile([1e7, 0, 0], (1, 1))))) == []
    assert least_bytes(engine.tell(0, started(0, 1))) == [1]
    assert least_bytes(engine.tell(5)) == []
    assert least_bytes(engine.tell(10)) == [100_000]


def test_the_largest_setting_still_fits_the_shims_numbers():
    options = Options.parse({"spark.sparkgeo.minInput": "1e21"})
    assert least_input(options, NETWORK, congested=False).rules[-1].map_stage_bytes == 2**63 - 1
