import csv
import json
import os
import subprocess
import sys

import pytest
from made_up_logs import HOSTILE, as_lines, shuffle_events, topology_of

from sparkgeo.whatif.history import Application

DAY_MS = 86_400_000
START_MS = 1_800_000_000_000


def write_log(file, name, size_bytes, day, locality="PROCESS_LOCAL"):
    events = list(shuffle_events([size_bytes] * 3, name=name, locality=locality))
    events[1] |= {"Timestamp": START_MS + day * DAY_MS, "App ID": file.name}
    events[-1] |= {"Timestamp": START_MS + (day + 1) * DAY_MS}
    for event in events:
        for key in (
            {"Launch Time", "Finish Time"} & event.get("Task Info", {}).keys() if "seen" not in event else ()
        ):
            event["Task Info"][key] += START_MS + day * DAY_MS
        event["seen"] = True
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(as_lines(events))


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    logs = folder / "logs"
    for day in range(3):
        write_log(logs / f"app-{day}", f"nightly 2027-01-1{day}", 12_000_000, day)
    write_log(logs / "eventlog_v2_big" / "events_1_big", "=cmd|' /C calc'!A0", 24_000_000, 1)
    write_log(logs / "older" / "app-9", HOSTILE, 12_000_000, 6, locality="NODE_LOCAL")
    (logs / "app-8.lzf").write_bytes(b"ZV\x01")
    (logs / "eventlog.txt").write_text("not a log")
    (logs / "sparkgeo").mkdir()
    (logs / "sparkgeo" / "app-0.jsonl").write_text("{}")
    os.mkfifo(logs / "pipe")
    (logs / "older" / "up").symlink_to(logs)
    (folder / "t.json").write_text(topology_of("abc"))
    command = [sys.executable, "-m", "sparkgeo", "whatif", "logs", "--topology", "t.json"]
    as_json, as_table = (
        subprocess.run(
            [*command, *more], cwd=folder, capture_output=True, text=True, check=True, timeout=120
        ).stdout
        for more in (["--json", "--csv", "all.csv", "--html", "all.html"], [])
    )
    return folder, json.loads(as_json), as_table


def test_jobs_and_applications_are_ranked_and_summed_over_their_period(surveyed):
    _, answer, table = surveyed
    assert [(job["job"], job["runs"], job["saved_bytes"]) for job in answer["jobs"]] == [
        ("nightly #", 3, 72e6),
        ("=cmd|' /C calc'!A0", 1, 48e6),
        (HOSTILE, 1, 0),
    ]
    assert [one["id"] for one in answer["applications"]] == [
        "events_1_big",
        "app-0",
        "app-1",
        "app-2",
        "app-9",
    ]
    assert (answer["total"]["saved_cost"], answer["period"]["seconds"]) == pytest.approx((1.2, 7 * 86_400))
    assert "nightly #" in table and "(7.0 days)" in table


def test_what_cannot_be_read_is_listed_with_its_reason(surveyed):
    _, answer, table = surveyed
    (packed, notes) = answer["unreadable"]
    assert "LZF" in packed["reason"] and notes["log"].endswith("eventlog.txt") and "LZF" in table


def test_names_stay_text_in_the_spreadsheet(surveyed):
    with (surveyed[0] / "all.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["application"] == "'=cmd|' /C calc'!A0" and rows[0]["saved_bytes"] == "48000000"
    assert rows[4]["application"] == HOSTILE and rows[-1]["verdict"].startswith("Not read")


def test_names_stay_text_in_the_page(surveyed, browser, tmp_path):
    seen = browser.visit((surveyed[0] / "all.html").as_uri(), tmp_path / "page.png")
    assert HOSTILE in seen["text"] and "Money saved with objective=cost" in seen["text"]
    assert not (seen["hacked"] or seen["images"] or seen["requests"] or seen["overflows"])


@pytest.mark.parametrize(
    ("first", "second", "is_one_job"),
    [
        ("etl_20270101_0300", "etl_20270102_0301", True),
        ("load 2027-01-01T03:00:00Z", "load 2027-02-11T04:10:00Z", True),
        ("job-5f2c9e1a-0b1d-4c3e-9f00-aa11bb22cc33", "job-00000000-0b1d-4c3e-9f00-ffffffffffff", True),
        ("report-7", "report-12", True),
        ("tpch q1", "tpch q2", False),
        ("s3 export", "s4 export", False),
    ],
)
def test_which_runs_are_one_job(first, second, is_one_job):
    jobs = {
        Application("", "", name, None, None, None, True, False, False, "").job for name in (first, second)
    }
    assert (len(jobs) == 1) == is_one_job
