"""A session's rule covers every job that its data starts, and the narrowest scope wins in any spelling."""

from pathlib import Path

import pytest
from launching import compile_java
from rig import json_lines, start_rig
from session_jobs import ACTIONS, CASE, KEY

pytestmark = pytest.mark.spark
NEAR_KEY = "spark.sparkgeo.allowed_sites"
POLICY_KEY = "sparkgeo.policy.allowedSites"


@pytest.fixture(scope="module")
def ruled(tmp_path_factory):
    """An application that has a rule of its own, which the shared rigs cannot."""
    folder = tmp_path_factory.mktemp("ruled")
    compile_java(Path(__file__).with_name("TypedActions.java"), folder / "classes")
    conf = {
        KEY: "a,b",
        "spark.locality.wait": "0",
        "spark.sql.warehouse.dir": str(folder / "warehouse"),
        "spark.driver.extraClassPath": str(folder / "classes"),
        "spark.executor.extraClassPath": str(folder / "classes"),
    }
    with start_rig(folder, conf) as rig:
        yield rig


def run_cases(rig, function, **arguments):
    """Return the function's value, and the sites where each case started tasks."""
    events = rig.testbed.log_dir / "events"
    seen = len(json_lines(events))
    value = rig.call(f"session_jobs:{function}", **arguments)
    rig.call("sparkgeo.testbed.task_metrics:drain_listeners")
    cases, sites = {}, {}
    for event in json_lines(events)[seen:]:
        if event["Event"] == "SparkListenerStageSubmitted":
            cases[event["Stage Info"]["Stage ID"]] = event["Properties"].get(CASE)
        elif event["Event"] == "SparkListenerTaskStart":
            sites.setdefault(cases[event["Stage ID"]], set()).add(rig.site_of(event["Task Info"]))
    return value, sites


def test_the_applications_rule_yields_once_every_session_has_its_own(ruled):
    """It comes first, because a session that a test has dropped counts until it is collected."""
    assert run_cases(ruled, "local_iterator", sites="c")[1] == {None: {"c"}}


def test_a_sessions_rule_covers_every_action(ruled, tmp_path):
    _, sites = run_cases(ruled, "every_action", folder=str(tmp_path), sites="b")
    unruled = {None: {"a", "b"}, "after RESET": {"a", "b"}}
    assert sites == {name: {"b"} for name in ACTIONS} | unruled


@pytest.mark.parametrize(
    ("scopes", "expected"),
    [
        ({}, "ab"),
        ({"session_key": NEAR_KEY, "session_sites": "a"}, "a"),
        ({"session_key": POLICY_KEY, "session_sites": "c"}, "c"),
        ({"thread_key": KEY, "thread_sites": "b"}, "b"),
        ({"session_key": KEY, "session_sites": "a", "thread_key": KEY, "thread_sites": "c"}, "c"),
        ({"session_key": KEY, "session_sites": "a", "thread_key": NEAR_KEY, "thread_sites": "b"}, "b"),
        ({"session_key": POLICY_KEY, "session_sites": "a", "policy": "b"}, "b"),
        ({"thread_key": KEY, "thread_sites": "a", "policy": "c"}, "c"),
    ],
)
def test_the_narrowest_scope_wins_in_any_spelling(ruled, scopes, expected):
    assert run_cases(ruled, "scopes", **scopes)[1] == {None: set(expected)}


def test_sessions_keep_their_own_rules_and_a_job_of_none_is_refused_if_they_conflict(ruled):
    error, sites = run_cases(ruled, "two_sessions")
    assert sites == {"one": {"a"}, "other": {"b"}, "neither": {"a", "b"}, "policy": {"c"}}
    assert "they have no site in common. Spark does not say which session this job belongs to" in error
