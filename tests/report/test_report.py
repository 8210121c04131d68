import json
import os

import pytest
from click.testing import CliRunner
from made_up_logs import as_lines, decision_records

import sparkgeo
from sparkgeo.cli import cli

LOG = as_lines(decision_records(["a", "b", "c"]))


def report(folder, log, *options, status=0):
    (folder / "app.jsonl").write_bytes(log)
    done = CliRunner().invoke(cli, ["report", str(folder), *options], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in options else done.output


def test_measured_and_estimated_figures_are_apart(tmp_path):
    answer = report(tmp_path, LOG, "--json")
    assert [
        answer[key] for key in ("tasks", "tasks_planned", "tasks_on_plan", "cost", "unattributed_bytes")
    ] == [12, 6, 6, 1.5, 500]
    assert answer["cross_site_bytes"] == sum(link["bytes"] for link in answer["links"])
    assert answer["links"][0]["use"] == pytest.approx(answer["links"][0]["bytes"] / 1e6 / 10)
    assert answer["fallbacks"] == [{"stage": 0, "attempt": 0, "reason": "because of count"}]
    assert answer["estimated"]["saving"] == {"seconds": 3, "cross_site_bytes": 2e6, "cost": 2}
    assert (answer["queries"][0]["seconds"], answer["queries"][0]["estimated"]) == (10, {"seconds": 9})
    assert (
        answer["stages"][1]["why"]
        == "Planned. Its bottleneck is the link from a to b, with about 7 s of work."
    )
    assert "Estimate: Plans for 1 of 2 stages meant about 3 s less time" in report(tmp_path, LOG)


def test_observe_mode_shows_what_enforcing_would_have_changed(tmp_path):
    answer = report(tmp_path, as_lines(decision_records(["a", "b"], action="observe")), "--json")
    assert answer["estimated"]["verdict"].startswith(
        "Enforcing would have changed 1 of 2 stages, for about 1 s less time"
    )
    assert answer["stages"][1]["why"].startswith("Would have run at a (2), b (2).")
    assert answer["stages"][1]["estimated"]["prediction"]["seconds"] == 12


def test_no_saving_is_claimed_when_spark_was_left_to_it(tmp_path):
    answer = report(tmp_path, as_lines(decision_records(["a", "b"], action="leave")), "--json")
    assert not any(answer["estimated"]["saving"].values()) and answer["estimated"]["verdict"].startswith(
        "No saving"
    )


def test_a_log_opens_wherever_it_is_cut(tmp_path):
    for end in [0, *range(LOG.index(b"\n"), len(LOG), 97)]:
        assert report(tmp_path, LOG[:end], "--json", "--html", str(tmp_path / "page"))["tasks"] in (0, 6, 12)
        assert "Measured" in report(tmp_path, LOG[:end])


def test_the_latest_application_in_any_encoding_as_arrow_tables(tmp_path):
    (tmp_path / "older.jsonl").write_text("not read")
    os.utime(tmp_path / "older.jsonl", (0, 0))
    (tmp_path / "app.jsonl").write_bytes(LOG.decode().replace("\n", "\r\n").encode("utf-16"))
    tables = sparkgeo.load_decision_log(tmp_path)
    assert tables["outcome"]["cost"].to_pylist() == [None, 1.5]
    assert tables["executor"]["site"].to_pylist() == ["a", "b", "c", None]


@pytest.mark.parametrize(
    ("log", "message"),
    [
        (b'{"Event": "SparkListenerLogStart"}\n', "use `sparkgeo whatif`"),
        (LOG.replace(b'"version": 1', b'"version": 2'), "Upgrade"),
    ],
    ids=["an event log", "a later version"],
)
def test_what_it_cannot_read(tmp_path, log, message):
    assert message in report(tmp_path, log, status=2)


def test_a_planned_stage_that_has_not_ended_is_no_verdict(tmp_path):
    answer = report(tmp_path, b"".join(LOG.splitlines(keepends=True)[:9]), "--json")
    assert answer["estimated"]["verdict"].startswith("None yet")


def test_a_page_never_replaces_the_log(tmp_path):
    assert "is not a page" in report(tmp_path, LOG, "--html", str(tmp_path / "app.jsonl"), status=2)
    assert (tmp_path / "app.jsonl").read_bytes() == LOG


@pytest.mark.parametrize(
    ("reason", "compared", "verdict"),
    [
        (
            "host h is in no site.",
            False,
            "Nothing can be said: 1 of 2 stages could not be planned (host h is",
        ),
        ("host h is in no site.", True, "No saving where plans were made, but 1 of 2 stages could not be"),
        ("it has too little input to matter (5 bytes)", False, "No saving: no stage had enough input"),
        (
            "it has too little input to matter (5 bytes)",
            True,
            "No saving: Spark's own placement was as good.",
        ),
    ],
)
def test_stages_that_could_not_be_planned_are_no_evidence_against_a_saving(
    tmp_path, reason, compared, verdict
):
    records = [
        record | {"reason": reason} if record["type"] == "fallback" else record
        for record in decision_records(["a", "b"], action="leave")
        if compared or record["type"] != "decision"
    ]
    assert report(tmp_path, as_lines(records), "--json")["estimated"]["verdict"].startswith(verdict)
