"""Whatever the engine does, the job ends with the right answer and the log says why."""

import signal
import subprocess

import pytest
from faulty_engine import FaultyEngine
from jobs import ROWS
from launching import is_running
from py4j.java_gateway import GatewayParameters, JavaGateway
from py4j.protocol import Py4JError
from rig import start_rig, wait_for

pytestmark = [pytest.mark.spark, pytest.mark.one_spark]
TOTAL = sum(range(ROWS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("faults")


@pytest.fixture(scope="module")
def engine(folder):
    return FaultyEngine(folder)


@pytest.fixture(scope="module")
def faulty_application(folder, engine):
    conf = {
        "spark.sparkgeo.python": str(engine.python),
        "spark.sparkgeo.decisionTimeout": "3s",
        # A plan must hold with the longest locality wait as it does with none.
        "spark.locality.wait": "1h",
        "spark.ui.enabled": "true",
        "spark.ui.port": "0",
    }
    with start_rig(folder, conf) as started:
        yield started
    assert not is_running(engine.details["pid"])


@pytest.fixture
def faulty(faulty_application, engine):
    yield faulty_application
    engine.set_fault("")
    wait_for(lambda: is_planning(faulty_application), "the engine to plan again", timeout_s=90)


def is_planning(rig):
    run = rig.run("frame_shuffle", outcomes=False)
    assert run.value == TOTAL
    return not run.stage_of(40).reasons and "c" not in run.stage_of(40).sites.values()


def assert_left_to_spark(rig, reason):
    run = rig.run("frame_shuffle", outcomes=False)
    stage = run.stage_of(40)
    assert run.value == TOTAL
    assert reason in stage.reasons[0]
    assert rig.driver_log().count(f"stage {stage.id}.0 left to Spark: {stage.reasons[0]}") == 1


def test_a_restarted_engine_plans_what_is_left_of_a_running_stage(faulty, engine):
    """This comes first, while the engine's back-off is still short."""
    run = faulty.run("shuffle_killing_the_engine", pid=engine.details["pid"])
    assert run.value == TOTAL
    stage = run.stage_of(20)
    assert stage.reasons[0] == "the engine exited with status 137"
    kinds = [record["type"] for record in stage.records]
    # On a busy machine the new engine may rightly decide that the few tasks left need no plan.
    assert "decision" in kinds[kinds.index("fallback") :] and kinds[-1] == "outcome"


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("forgets", "has no site"),
        ("invents", "task 1000000 is unknown"),
        ("miscounts", "not a plan for this application's sites"),
        ("gibberish", "unknown command 'dance'"),
        ("dies", "the engine exited with status 9"),
    ],
)
def test_a_wrong_or_dead_engine(faulty, engine, fault, reason):
    engine.set_fault(fault)
    assert_left_to_spark(faulty, reason)


def test_a_late_engine(faulty, engine):
    frozen = engine.details["pid"]
    engine.signal(signal.SIGSTOP)
    assert_left_to_spark(faulty, "no plan came within 3000 ms")
    wait_for(lambda: "the engine stopped answering" in faulty.driver_log(), "the engine to be replaced")
    wait_for(lambda: not is_running(frozen), "the frozen engine to be killed")


def test_a_job_that_is_cancelled_while_it_is_held(faulty, engine):
    engine.set_fault("ponders")
    run = faulty.run("shuffle_cancelled_before_its_reducers", outcomes=False)
    assert "cancelled" in run.value
    assert [len(stage.tasks) for stage in run.stages] == [6]
    engine.set_fault("")
    wait_for(lambda: is_planning(faulty), "the engine to plan again")
    cancelled = run.stages[0].id + 1
    assert f"stage {cancelled}.0 planned" not in faulty.driver_log()


@pytest.mark.parametrize("token", [None, "a guess"])
def test_the_port_refuses_a_caller_without_the_token(faulty_application, engine, token):
    parameters = GatewayParameters(port=engine.details["port"], auth_token=token, read_timeout=30)
    with pytest.raises(Py4JError):
        JavaGateway(gateway_parameters=parameters).entry_point.poll(0)


def test_the_token_is_in_no_log_page_or_command_line(faulty_application, engine, folder):
    pid, token = str(engine.details["pid"]), engine.details["token"]
    driver = subprocess.check_output(["ps", "-o", "ppid=", "-p", pid], text=True).strip()
    shown = [subprocess.check_output(["ps", "eww", "-p", f"{pid},{driver}"], text=True)]
    shown += faulty_application.call(
        "jobs:ui_pages", paths=["environment/", "jobs/", "executors/threadDump/?executorId=driver"]
    )
    logs = [*folder.glob("**/*.log"), *folder.glob("**/*.jsonl"), *folder.glob("events/[!.]*")]
    shown += [path.read_text() for path in logs]
    assert len(logs) == 3 and all("sparkgeo" in text for text in shown[:2])
    assert not any(token in text for text in shown)
