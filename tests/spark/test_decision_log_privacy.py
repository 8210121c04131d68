"""The decision log is as private as Spark's event log, and its folder as shared."""

import json
import stat

import pytest
from launching import launch
from rig import json_lines

pytestmark = pytest.mark.spark
HIDDEN = "*********(redacted)"
# One JVM tries each in turn.
APPLICATIONS = """
import json, sys, time, urllib.request
from pathlib import Path
from pyspark.sql import SparkSession

def query(spark, description, group=None):
    spark.sparkContext.setLocalProperty("spark.jobGroup.id", group)
    spark.sparkContext.setJobDescription(description)
    spark.sparkContext.range(10).count() if group else spark.range(10).collect()

for conf in json.loads(sys.argv[1]):
    spark = SparkSession.builder.config(map=conf).getOrCreate()
    if conf.get("spark.ui.enabled"):
        query(spark, "plain words")
        query(spark, "log in with hunter2")
        query(spark, "x" * 185 + " card-1234567890123456;")
        query(spark, "grouped", group="hunter2's jobs")
        spark.conf.set("spark.sql.redaction.string.regex", "pin [0-9]+")
        query(spark, "with pin 987654 inside")
        while sum(log.read_text().count('"type":"query"') for log in Path("decisions").iterdir()) < 5:
            time.sleep(0.1)
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        Path("tab.html").write_bytes(direct.open(spark.sparkContext.uiWebUrl + "/geo/").read())
    spark.stop()
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("privacy")
    for name, mode in {
        "local": 0o3770,
        "hadoop": 0o777,
        "earlier": 0o1777,
        "earlier/sparkgeo": 0o755,
    }.items():
        (folder / name).mkdir()
        (folder / name).chmod(mode)
    beside_events = {
        "spark.eventLog.enabled": "true",
        "spark.sparkgeo.log.dir": "",
        "spark.ui.enabled": False,
    }
    confs = [
        {
            "spark.ui.enabled": "true",
            "spark.ui.port": "0",
            "spark.app.name": "for hunter2",
            "spark.redaction.regex": "hunter2|plantime",
            "spark.redaction.string.regex": "card-[0-9]+;",
            "spark.sparkgeo.history": str(folder / "hunter2.sqlite"),
            "spark.sparkgeo.plantime": "a value that its key hides",
        },
        beside_events | {"spark.eventLog.dir": (folder / "local").as_uri()},
        beside_events | {"spark.eventLog.dir": (folder / "earlier").as_uri()},
        beside_events
        | {
            "spark.eventLog.dir": "viewfs://test/events",
            "spark.hadoop.fs.viewfs.mounttable.test.link./events": (folder / "hadoop").as_uri(),
            "spark.hadoop.fs.permissions.umask-mode": "077",
        },
    ]
    (folder / "app.py").write_text(APPLICATIONS)
    done = launch(folder, "spark-submit", "app.py", json.dumps(confs), master="local[1]")
    assert done.returncode == 0, done.stdout + done.stderr[-3000:]
    return folder


def mode_of(path):
    return oct(stat.S_IMODE(path.stat().st_mode))


@pytest.mark.parametrize("name", ["local", "earlier", "hadoop"])
def test_the_log_is_for_its_owner_and_group_in_a_folder_as_open_as_the_event_logs(folder, name):
    (log,) = (folder / name / "sparkgeo").glob("*.jsonl")
    assert (mode_of(log), mode_of(log.parent)) == ("0o660", mode_of(folder / name))


def test_secrets_are_in_neither_the_log_nor_the_tab(folder):
    records, tab = json_lines(folder / "decisions"), (folder / "tab.html").read_text()
    # Spark's own frame around the tab has the application's name.
    tab = tab.replace("for hunter2", "")
    for secret in ("hunter2", "card-1", "987654", "its key hides"):
        assert secret not in json.dumps(records) + tab
    descriptions = {record["description"] for record in records if record["type"] == "query"}
    cut_short = ("x" * 185 + " " + HIDDEN)[:200]
    assert descriptions == {"plain words", HIDDEN, cut_short, "grouped", f"with {HIDDEN} inside"}
    assert "plain words" in tab
    assert records[0]["settings"]["spark.sparkgeo.topology"] == "topology.toml"
