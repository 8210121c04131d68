"""`make lint` runs the check on the jar. These show that it can fail."""

import pytest
from check_layers import faults_of


@pytest.mark.parametrize(
    ("name", "constant", "is_allowed"),
    [
        ("driver/schedule/A", "io/sparkgeo/driver/protocol/Event$Left", True),
        ("driver/schedule/A", "Lio/sparkgeo/internals/scheduler/PlacedStage;", True),
        ("driver/A", "io/sparkgeo/driver/listen/B", True),
        ("internals/input/A", "io/sparkgeo/internals/Reflect", True),
        ("internals/input/A", "org/apache/spark/scheduler/TaskSetManager", True),
        ("driver/A", "org/apache/spark/SparkContext.appName:()", True),
        ("driver/protocol/A", "io/sparkgeo/driver/schedule/B", False),
        ("driver/sites/A", "io/sparkgeo/driver/process/B", False),
        ("driver/listen/A", "io/sparkgeo/driver/B", False),
        ("driver/unlisted/A", "io/sparkgeo/driver/support/B", False),
        ("driver/A", "io/sparkgeo/executor/B", False),
        ("internals/storage/A", "io/sparkgeo/executor/B", False),
        ("wire/A", "io/sparkgeo/internals/Reflect", False),
        ("wire/A", "org/apache/spark/SparkConf", False),
        ("driver/A", "(Lorg/apache/spark/scheduler/TaskSet;)V", False),
        ("driver/A", "org/apache/spark/SparkContext.taskScheduler:()", False),
        ("driver/A", "io/sparkgeo/internals/scheduler/PlacedTaskSet", False),
    ],
)
def test_what_a_class_may_use(name, constant, is_allowed):
    assert len(list(faults_of(name, constant))) == (not is_allowed)
