"""Every kind of traffic has its line, and a stage that lost time is called a loss."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from made_up_logs import HOSTILE, as_lines, decision_records

import sparkgeo
from sparkgeo.cli import cli

FIRST_RELEASES_LOG = Path(__file__).parents[1] / "releases" / "0.1.0" / "decisions.jsonl"
MB = 1_000_000


def report(log, *options):
    done = CliRunner().invoke(cli, ["report", str(log), *map(str, options)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if "--json" in options else done.output


def moved(**kinds):
    """Each kind is (MB from a to b, measured), and reads 7 MB within a too. A MB costs 1."""
    total = sum(size for size, _ in kinds.values())
    return {
        "traffic_by_kind": {
            kind: {"bytes": [[7 * MB, size * MB], [0, 0]], "measured": measured}
            for kind, (size, measured) in kinds.items()
        },
        "traffic_bytes": [[7 * MB * len(kinds), total * MB], [0, 0]],
        "cross_site_bytes": total * MB,
        "cost": total,
    }


@pytest.fixture
def log_of(tmp_path):
    """Stage 1 is forecast at 8 s and 3 MB under its plan, and at 12 s and 5 MB under Spark's placement."""

    def write(outcome=None, decision=None, more=(), action="enforce"):
        changes = {
            ("outcome", 0): moved(),
            ("outcome", 1): moved() | (outcome or {}),
            ("decision", 1): decision,
        }
        records = [
            record | (changes.get((record["type"], record.get("stage"))) or {})
            for record in decision_records(["a", "b"], action=action)
        ]
        (tmp_path / "app.jsonl").write_bytes(as_lines([*records, *more]))
        return tmp_path / "app.jsonl"

    return write


@pytest.fixture
def every_kind(log_of):
    outcome = moved(scans=(1, False), shuffles=(2, True), broadcasts=(10, True), failed=(4, False))
    late = {"type": "transfer", "time": 111, "stage": 1, "attempt": 0, "query": "sql 1", "unplaced_bytes": MB}
    return log_of(outcome | {"unplaced_bytes": 8 * MB}, more=[late | moved(broadcasts=(20, False))])


def test_late_bytes_add_to_their_kind_stage_query_link_and_total(every_kind):
    answer = report(every_kind, "--json")
    assert {kind: list(own.values()) for kind, own in answer["traffic_by_kind"].items()} == {
        "scans": [MB, MB, 1, "estimated"],
        "shuffles": [2 * MB, 0, 2, "measured"],
        "broadcasts": [30 * MB, 20 * MB, 30, "partly estimated"],
        "cached": [0, 0, 0, None],
        "results": [0, 0, 0, None],
        "failed": [4 * MB, 4 * MB, 4, "estimated"],
    }
    (query,), (link,) = answer["queries"], answer["links"]
    for figures in (answer, query, answer["stages"][1]):
        assert (figures["cross_site_bytes"], figures["cost"]) == (37 * MB, 37)
    assert (link["bytes"], answer["unplaced_bytes"], answer["unattributed_bytes"]) == (37 * MB, 9 * MB, 0)
    tables = sparkgeo.load_decision_log(every_kind)
    assert tables["transfer"]["traffic_by_kind"][0]["broadcasts"]["measured"].as_py() is False


def test_the_text_and_the_page_have_a_line_for_each_kind(every_kind, tmp_path):
    text = report(every_kind, "--html", tmp_path / "page.html")
    page = re.sub(r"<[^>]*>", " ", (tmp_path / "page.html").read_text())
    for shown in (text, page):
        assert re.search(r"broadcasts\W+30 MB\W+30\S*\W+partly estimated", shown)
        assert re.search(r"shuffles\W+2 MB\W+2\S*\W+measured", shown)
        assert "Not counted: 9 MB from or to places whose site is unknown." in shown
    assert "Of those bytes, 25 MB are estimated." in text and "25 MB of it estimated" in page


def test_bytes_saved_leave_out_the_kinds_that_no_forecast_covers(every_kind):
    saving = report(every_kind, "--json")["estimated"]["saving"]
    assert saving == {"seconds": 3, "cross_site_bytes": 2 * MB, "cost": 2}


def test_a_kind_from_a_later_version_is_shown_as_text(log_of, tmp_path):
    report(log_of(moved(**{HOSTILE: (1, True)})), "--html", tmp_path / "page.html")
    assert "&lt;img" in (page := (tmp_path / "page.html").read_text()) and "<img" not in page


def test_a_stage_whose_forecasts_were_both_far_too_short_is_a_loss(log_of, tmp_path):
    log = log_of(moved(shuffles=(6, True)) | {"time": 141, "seconds": 40})
    answer = report(log, "--json", "--html", tmp_path / "page.html")
    estimated = answer["estimated"]
    assert estimated["saving"] == {"seconds": -28, "cross_site_bytes": -MB, "cost": -1}
    assert (estimated["slower_stages"], estimated["seconds_lost"]) == (1, 28)
    assert estimated["verdict"] == (
        "A loss of time: plans for 1 of 2 stages meant about 28 s more time, 1 MB more across sites, "
        "1.00 more cost than Spark's own placement. Stage 1 took longer than the estimate for Spark's "
        "placement, by 28 s. The plans had predicted 4 s less time. "
        "Spark alone may have been as slow: only a run without the plugin can tell."
    )
    assert answer["stages"][1]["why"].startswith("Planned, at a loss: 28 s longer than")
    assert "A loss of time" in report(log) and "A loss of time" in (tmp_path / "page.html").read_text()


def test_a_saving_at_the_same_time_does_not_hide_a_loss(log_of):
    twin = [
        record
        | {"stage": 2, "query": "sql 2"}
        | ({"time": 115, "seconds": 14} if "seconds" in record else {})
        for record in decision_records(["a", "b"])
        if record.get("stage") == 1
    ]
    estimated = report(log_of(more=twin), "--json")["estimated"]
    assert estimated["saving"]["seconds"] == 3 - 2
    assert "Stage 2 took longer than the estimate for Spark's placement, by 2 s." in estimated["verdict"]


@pytest.mark.parametrize(
    ("changes", "saved_s"),
    [
        ({"decision": {"first": True, "seconds_since_submitted": 2}}, 12 - 9),
        ({"decision": {"first": False, "seconds_since_submitted": 2}}, 2 + 12 - 9),
        ({"decision": {"otherwise": {"seconds": None, "cross_site_bytes": 0, "cost": 0}}}, 0),
        ({"outcome": {"succeeded": False, "seconds": 1}}, 0),
        ({"action": "observe", "outcome": {"time": 141, "seconds": 40}}, 12 - 8),
    ],
    ids=["held", "planned late", "no forecast for Spark", "failed early", "an observed overrun"],
)
def test_what_a_time_is_set_against(log_of, changes, saved_s):
    estimated = report(log_of(**changes), "--json")["estimated"]
    assert (estimated["saving"]["seconds"], estimated["slower_stages"]) == (saved_s, 0)


def test_a_log_of_the_first_release_says_what_it_did_not_count():
    assert list(report(FIRST_RELEASES_LOG, "--json")["traffic_by_kind"]) == ["unsplit"]
    assert "Not counted: broadcasts and failed attempts" in report(FIRST_RELEASES_LOG)
