import contextlib
import json
import sqlite3
import subprocess
import sys

import pytest

from sparkgeo.engine.learn.history import History, StageHistory
from sparkgeo.engine.learn.history_file import MOST_STAGES

WRITER = """
import itertools, sys
from pathlib import Path
from sparkgeo.engine.learn.history import History

for number in itertools.islice(itertools.count(), int(sys.argv[3])):
    history = History(Path(sys.argv[1]), print)
    key = f"{sys.argv[2]}{number}"
    history.of(key).output_bytes = number
    history.save([key])
    history.close()
    print(number, flush=True)
"""


def opened(path):
    return History(path, pytest.fail)


def run_sql(path, *statements):
    with contextlib.closing(sqlite3.connect(path, isolation_level=None)) as database:
        return [database.execute(statement).fetchall() for statement in statements][-1]


def writer(path, name, count):
    return subprocess.Popen([sys.executable, "-c", WRITER, path, name, str(count)], stdout=subprocess.PIPE)


def test_a_version_1_file_opens_whole(tmp_path):
    entry = {
        "mean_task_bytes": 5.0,
        "mean_task_s": {"a": 2.0, "gone": 4.0},
        "read_share": 0.5,
        "tail_s": 3.0,
        "input_bytes": 50.0,
        "stored_bytes": {"a": 50.0},
        "output_bytes": 7.0,
    }
    run_sql(
        tmp_path / "h",
        "CREATE TABLE stages (key TEXT PRIMARY KEY, used REAL, entry TEXT)",
        "PRAGMA application_id = 1936156015",
        "PRAGMA user_version = 1",
        f"INSERT INTO stages VALUES ('good', 0, '{json.dumps(entry)}'), ('bad', 0, '{{\"tail_s\": \"x\"}}')",
    )
    history = opened(tmp_path / "h")
    assert history.of("good") == StageHistory(**entry)
    assert history.of("good").run(["new", "a"]).mean_task_s.tolist() == [3.0, 2.0]
    assert history.of("bad") == StageHistory()


def test_drivers_share_a_file_and_one_that_is_killed_spoils_nothing(tmp_path):
    path = tmp_path / "new" / "h"
    with writer(path, "killed", 10_000) as killed, writer(path, "x", 20) as x, writer(path, "y", 20) as y:
        for _ in range(5):
            killed.stdout.readline()
        killed.kill()
        assert (x.wait(120), y.wait(120)) == (0, 0)
    history = opened(path)
    for name, count in (("killed", 5), ("x", 20), ("y", 20)):
        assert [history.of(f"{name}{number}").output_bytes for number in range(count)] == list(range(count))


def test_the_file_keeps_only_the_latest_stages(tmp_path):
    history = opened(tmp_path / "h")
    history.save(["old"])
    history.save([str(number) for number in range(MOST_STAGES)])
    history.close()
    assert run_sql(tmp_path / "h", "SELECT count(*), sum(key = 'old') FROM stages") == [(MOST_STAGES, 0)]


def test_memory_keeps_only_the_stages_used_last():
    history = History(None, pytest.fail)
    history.of("used again").output_bytes = history.of("used once").output_bytes = 1
    history.of("used again")
    for number in range(MOST_STAGES - 1):
        history.of(str(number))
    assert [history.of(key).output_bytes for key in ("used again", "used once")] == [1, None]


@pytest.mark.parametrize(
    ("statements", "complaint"),
    [
        (None, "not a database"),
        (["CREATE TABLE mine (x)"], "not a sparkgeo history"),
        (["CREATE TABLE s (x)", "PRAGMA application_id = 1936156015", "PRAGMA user_version = 2"], "not 2"),
    ],
)
def test_a_file_that_cannot_be_used_is_left_alone_with_one_warning(tmp_path, statements, complaint):
    path, warnings = tmp_path / "h", []
    run_sql(path, *statements) if statements else path.write_text("notes\n" * 100)
    before = path.read_bytes()
    history = History(path, warnings.append)
    history.of("key").tail_s = 1.0
    history.save(["key"])
    history.close()
    (warning,) = warnings
    assert str(path) in warning and complaint in warning and "spark.sparkgeo.history" in warning
    assert (path.read_bytes(), history.of("key").tail_s) == (before, 1.0)
