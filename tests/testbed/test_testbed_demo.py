import dataclasses
import json

import pytest
from click.testing import CliRunner

from sparkgeo.cli import cli
from sparkgeo.testbed import TestbedError
from sparkgeo.testbed.demo import Outcome, QueryRun, SortRun

RUN = SortRun(10.0, 80_000_000, None, {"rows": 1, "checksum": "ab"}, scan_tasks=12, scan_tasks_at_data=12)
QUERIES = QueryRun(8.0, 20_000_000, 0.0004, {"rows": 2}), QueryRun(2.0, 500_000, 0.00001, {"rows": 2})


def demo(*arguments):
    return CliRunner().invoke(cli, ["demo", *arguments], catch_exceptions=False)


def small_demo(*arguments, runs):
    result = demo("--sites", "2", "--size", "3.5 MB", "--runs", str(runs), "--json", *arguments)
    assert result.exit_code == 0, result.output
    assert f"With sparkgeo: sorting, run {runs} of {runs}" in result.stderr
    document = json.loads(result.stdout)
    assert document["answers_agree"]
    assert document["plugin"]["answer"]["rows"] == 3500
    assert document["query"]["plugin"]["answer"]["rows"] == 100
    assert len(document["later_runs"]) == runs - 1
    for run in (pair[arm] for pair in (document, *document["later_runs"]) for arm in ("stock", "plugin")):
        # Wherever the reducers run, what crosses is between the two sites' shares: 1 MB and 2.5 MB.
        # Tasks and their results cross too, to and from the driver.
        assert 0.9e6 < run["cross_site_bytes"] < 3.5e6
        assert run["scan_tasks_at_data"] == run["scan_tasks"] == 4
    return document


@pytest.mark.spark
@pytest.mark.one_spark
def test_on_shaped_links(namespaces_work):
    document = small_demo(runs=2)
    assert document["shaped"]
    # Half of the table's 6 MB is at each site, and Spark's tasks mix the files of both.
    query = document["query"]
    assert query["plugin"]["cross_site_bytes"] < 0.6e6 < 1e6 < query["stock"]["cross_site_bytes"]
    assert document["stock"]["cost"] == pytest.approx(0.02 * document["stock"]["cross_site_bytes"] / 1e9)


@pytest.mark.spark
@pytest.mark.one_spark
def test_on_local_cluster():
    document = small_demo("--local", runs=1)
    assert not document["shaped"]
    assert document["stock"]["cost"] is None


def test_without_namespaces_it_says_that_times_show_nothing(monkeypatch):
    monkeypatch.setattr("sparkgeo.testbed.unavailable_reason", lambda: "network namespaces need Linux.")
    monkeypatch.setattr("sparkgeo.testbed.demo.run_demo", lambda *_: Outcome([(RUN, RUN)], QUERIES))
    result = demo()
    assert result.exit_code == 0
    assert "need Linux" in result.stderr
    for text in ("80 MB", "not measured", "the times show nothing", "The answers agree"):
        assert text in result.stdout


def test_the_first_run_is_shown_apart_from_later_ones(monkeypatch):
    pairs = [(RUN, dataclasses.replace(RUN, seconds=seconds)) for seconds in (18.0, 6.0, 7.0)]
    monkeypatch.setattr("sparkgeo.testbed.unavailable_reason", lambda: None)
    monkeypatch.setattr("sparkgeo.testbed.demo.run_demo", lambda *_: Outcome(pairs, QUERIES))
    assert "the first run took 1.80x stock Spark's time.\nLater runs took 0.60x, 0.70x." in demo().stdout
    document = json.loads(demo("--json").stdout)
    assert [run["plugin"]["seconds"] for run in (document, *document["later_runs"])] == [18.0, 6.0, 7.0]


def test_different_answers_exit_with_1(monkeypatch):
    other = dataclasses.replace(RUN, answer={"rows": 1, "checksum": "cd"}, scan_tasks_at_data=10)
    monkeypatch.setattr(
        "sparkgeo.testbed.demo.run_demo", lambda *_: Outcome([(RUN, RUN), (RUN, other)], QUERIES)
    )
    result = demo("--local")
    assert result.exit_code == 1
    assert "DIFFER" in result.stdout
    assert "With sparkgeo, run 2: 2 of 12 scan tasks ran away from their data" in result.stdout


def test_the_query_is_shown_beside_the_sort_and_its_answers_count(monkeypatch):
    wrong = QUERIES[0], dataclasses.replace(QUERIES[1], answer={"rows": 3})
    monkeypatch.setattr("sparkgeo.testbed.demo.run_demo", lambda *_: Outcome([(RUN, RUN)], wrong))
    result = demo("--local")
    assert "\n\nSQL on about 30 MB" in result.stdout
    assert "the query sent 0.025x the bytes, in 0.25x the time." in result.stdout
    assert result.exit_code == 1 and "DIFFER: {'rows': 2}, {'rows': 3}" in result.stdout


def test_a_failed_testbed_exits_with_3(monkeypatch):
    def fail(*_):
        raise TestbedError("master-7077 did not start")

    monkeypatch.setattr("sparkgeo.testbed.demo.run_demo", fail)
    result = demo("--local")
    assert result.exit_code == 3
    assert "master-7077 did not start" in result.stderr


@pytest.mark.parametrize("size", ["much", "10", "1 TB"])
def test_a_bad_size_exits_with_2(size):
    result = demo("--size", size)
    assert result.exit_code == 2
    assert "--size" in result.stderr
