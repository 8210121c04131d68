"""The plugin's two settings are enough, whatever starts Spark."""

import json
import sys

import pytest
from launching import SLOW_INTO_B, compile_java, is_running, jvm_only_jar, launch, shell_script
from rig import json_lines

pytestmark = pytest.mark.spark


def planned_outcome(folder):
    (outcome,) = [record for record in json_lines(folder / "decisions") if record.get("tasks") == 12]
    return outcome


def test_a_java_application_is_placed_and_exits_without_stop(tmp_path):
    done = launch(tmp_path, "spark-submit", "--class", "JvmOnly", jvm_only_jar(tmp_path))
    assert done.returncode == 0, done.stderr[-3000:]
    assert "reducers ran on [0]" in done.stdout
    assert planned_outcome(tmp_path)["tasks_on_plan"] == 12


@pytest.mark.one_spark
def test_spark_sql(tmp_path):
    rows = "select /*+ repartition(12, id) */ id, sha2(string(id), 256) pad from range(0, 9000, 1, 8)"
    query = f"select sum(id), count(pad), length(max(pad)) from ({rows})"
    done = launch(tmp_path, "spark-sql", "--conf", "spark.sql.catalogImplementation=in-memory", "-e", query)
    assert done.returncode == 0, done.stderr[-3000:]
    assert f"{sum(range(9000))}\t9000\t64" in done.stdout
    assert planned_outcome(tmp_path)["ran_at"] == {"a": list(range(12))}


@pytest.fixture
def program(tmp_path):
    text = "from pyspark import SparkContext\nprint('answer', SparkContext().range(10).sum())\n"
    (tmp_path / "app.py").write_text(text)
    return "app.py"


@pytest.mark.parametrize(
    ("setting", "reason"),
    [
        (
            "spark.shuffle.manager=RemoteShuffleManager",
            "RemoteShuffleManager may keep shuffles in a remote service",
        ),
        ("spark.shuffle.push.enabled=true", "push-based shuffle moves map outputs to other hosts"),
    ],
    ids=["remote", "push"],
)
def test_shuffles_that_are_stored_elsewhere_are_left_to_spark(tmp_path, setting, reason):
    (tmp_path / "RemoteShuffleManager.java").write_text(
        "public class RemoteShuffleManager extends org.apache.spark.shuffle.sort.SortShuffleManager {"
        " public RemoteShuffleManager(org.apache.spark.SparkConf conf) { super(conf); } }"
    )
    compile_java(tmp_path / "RemoteShuffleManager.java", tmp_path)
    (tmp_path / "app.py").write_text(
        "from pyspark import SparkContext\nprint('answer', SparkContext().range(10).repartition(2).sum())\n"
    )
    options = ["--driver-class-path", tmp_path, "--conf", setting]
    done = launch(tmp_path, "spark-submit", *options, "app.py", master="local[1]")
    assert "answer 45" in done.stdout
    assert f"stage 1.0 left to Spark: {reason}." in done.stderr


def test_a_broken_topology_stops_start_up(tmp_path, program):
    broken = SLOW_INTO_B.replace("1 Gbit/s", "169")
    done = launch(tmp_path, "spark-submit", program, topology=broken, master="local[1]")
    assert done.returncode != 0
    assert "answer 45" not in done.stdout
    assert 'topology.toml: links[1].bandwidth: "169" has no unit' in done.stdout + done.stderr


OTHER_VERSION = "import sparkgeo._version as v; v.__version__ = '0.0.0'; "
OTHER_VERSION += "from sparkgeo.engine.__main__ import main; main()"
# One JVM tries each in turn.
SESSIONS = """
import json, sys
from pyspark import SparkConf, SparkContext
for number, conf in enumerate(json.loads(sys.argv[1])):
    conf["log.dir"] = f"decisions-{number}"
    settings = [(f"spark.sparkgeo.{key}", value) for key, value in conf.items()]
    with SparkContext(conf=SparkConf().setAll(settings)) as context:
        try:
            print("answer", context.range(10).sum(), flush=True)
        except Exception as error:
            print(error, flush=True)
"""


@pytest.mark.one_spark
def test_without_an_engine_the_job_still_runs(tmp_path):
    def python(name, command):
        return {"python": str(shell_script(tmp_path / name, command))}

    faults = {
        "did not start: /no/such/python could not be run": {"python": "/no/such/python"},
        "No module named 'sparkgeo'": python("bare", f'exec "{sys.executable}" -I -S "$@"'),
        "it has sparkgeo 0.0.0, but the jar is": python(
            "old", f'exec "{sys.executable}" -c "{OTHER_VERSION}"'
        ),
        "the engine has not": python("mute", "echo $$ > mute.pid; exec sleep 600") | {"startTimeout": "1s"},
        'spark.sparkgeo.mode: "observ" is not a choice': {"mode": "observ"},
    }
    restricted = {"python": "/no/python", "allowedSites": "a", "residencyTimeout": "1s"}
    (tmp_path / "app.py").write_text(SESSIONS)
    done = launch(
        tmp_path, "spark-submit", "app.py", json.dumps([*faults.values(), restricted]), master="local[1]"
    )
    assert done.stdout.count("answer 45") == len(faults)
    for number, message in enumerate(faults):
        (line,) = [line for line in done.stderr.splitlines() if message in line and "INFO" not in line]
        assert "left to Spark" in line
        assert message in json_lines(tmp_path / f"decisions-{number}")[-1]["reason"]
    assert not is_running((tmp_path / "mute.pid").read_text().strip())
    assert "The topology has not been read, because the engine did not start: /no/python" in done.stdout
