import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import sparkgeo

ROOT = Path(__file__).parents[2]
ONE_SLOT = {"sites": {"a": {"slots": 1}}, "jobs": {"x": [{"run": 2}, {"run": 3}]}}


def run(*arguments, document=None):
    command = [sys.executable, "-m", "sparkgeo", *arguments, *["/dev/stdin"] * (document is not None)]
    done = subprocess.run(command, input=json.dumps(document), capture_output=True, text=True, cwd=ROOT)
    assert "Traceback" not in done.stderr
    return done


def test_version_and_help():
    assert run("--version").stdout == f"sparkgeo {sparkgeo.__version__}\n"
    listed = [line.split()[0] for line in run("--help").stdout.partition("Commands:\n")[2].splitlines()]
    assert listed == [
        "bandwidth",
        "bundle",
        "demo",
        "doctor",
        "jar",
        "plan",
        "report",
        "submit",
        "topology",
        "whatif",
    ]


def test_jar():
    assert run("jar").stdout == f"{Path(sparkgeo.__file__).resolve().with_name('sparkgeo.jar')}\n"


def test_topology_check():
    assert json.loads(run("topology", "check", "conf/two-sites.toml", "--json").stdout) == {
        "sites": ["office", "cloud"],
        "links": [
            {"from": "office", "to": "cloud", "bits_per_second": 100e6, "price": 0},
            {"from": "cloud", "to": "office", "bits_per_second": 400e6, "price": 0.09},
        ],
    }
    assert "cloud office 400 Mbit/s 0.09" in " ".join(
        run("topology", "check", "conf/two-sites.toml").stdout.split()
    )


def test_plan_fair():
    answer = json.loads(run("plan", "fair", "examples/fair.toml", "--json").stdout)
    assert answer.keys() == {"status", "solve_seconds", "sites", "job_seconds"}
    assert answer["status"] == "optimal"
    assert answer["job_seconds"] == pytest.approx({"A": 2, "B": 5 / 3})
    assert (sorted(answer["sites"]["A"]), answer["sites"]["B"]) == (["dc1", "dc2"], ["dc2", "dc3"])


def test_plan_stage():
    answer = json.loads(run("plan", "stage", "--json", "--time-budget", "500ms", document=ONE_SLOT).stdout)
    assert (answer["sites"], answer["job_seconds"]) == ({"x": ["a", "a"]}, {"x": 5})
    assert (answer["cost"], answer["bottleneck_seconds"]) == (0, 5)
    assert ("bound" in answer) == (answer["status"] == "feasible")
    assert "Bottleneck: the slots at a, 5 s." in run("plan", "stage", document=ONE_SLOT).stdout


@pytest.mark.parametrize(
    ("kind", "extra", "earliest_s"), [("fair", {}, None), ("stage", {"objective": "cost", "deadline": 4}, 5)]
)
def test_infeasible(kind, extra, earliest_s):
    done = run("plan", kind, "--json", document=ONE_SLOT | extra)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["status"], answer.get("earliest_seconds")) == (
        1,
        "infeasible",
        earliest_s,
    )
    assert done.stderr.startswith("sparkgeo: no feasible plan: ")


@pytest.mark.parametrize(
    ("arguments", "document", "message"),
    [
        ("topology check absent.toml --json", None, "absent.toml: cannot be read"),
        ("topology check conf", None, "conf: cannot be read"),
        ("plan fair --time-budget soon", ONE_SLOT, '--time-budget: "soon" is not a time'),
        ("plan fair", ONE_SLOT | {"deadline": 9}, "use `plan stage`"),
        ("submit app.py", None, "Put --topology FILE before the application"),
        ("nonsense", None, "No such command"),
    ],
)
def test_bad_input(arguments, document, message):
    done = run(*arguments.split(), document=document)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_names_are_neither_markup_nor_terminal_escapes():
    name = "[/red]:smile:\x1b[2J"
    done = run("plan", "stage", document={"sites": {name: {"slots": 1}}, "jobs": {name: [{"run": 1}]}})
    assert done.stdout.count(r"[/red]:smile:\x1b[2J") == 3


def test_importing_the_package_is_light():
    code = (
        "import sys, sparkgeo, sparkgeo.settings; print({'numpy', 'click', 'pyspark'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_exists():
    assert [name for name in sparkgeo.__all__ if not hasattr(sparkgeo, name)] == []


def test_the_python_example(capsys):
    runpy.run_path(str(ROOT / "examples" / "plan_in_python.py"))
    fastest, cheapest = capsys.readouterr().out.splitlines()
    assert fastest.startswith("least time: ")
    assert cheapest.startswith("least cost: 15.1 s, cost 0.0096, at virginia,")
