import contextlib
import csv
import http.client
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import pyarrow
import pyarrow.parquet
import pytest
from click.testing import CliRunner

from sparkgeo.cli import cli

EXAMPLES = Path(__file__).parents[2] / "examples"
DATACENTERS = {
    "east": {"uplinks": {"x": {"capacity": 6}}},
    "west": {"price": 1, "uplinks": {"y": {"capacity": 4}, "z": {"capacity": 99, "price": 1}}},
}
CLIENTS = "name,demand,east,west\n127.0.1.0/24,10,1.5,2\n127.0.2.0/24,2.5,9,2\n"
#: 6 requests at 1.5, 4 at 3, and 2.5 at 4.
COST = 31


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    done = CliRunner().invoke(cli, ["plan", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def route_file(clients=CLIENTS, **changes):
    Path("clients").write_bytes(clients if isinstance(clients, bytes) else clients.encode())
    Path("p.json").write_text(
        json.dumps({"datacenters": DATACENTERS, "clients": "clients", "utility": {"affine": 1}} | changes)
    )
    return "p.json"


def parquet():
    table = pyarrow.table({"Name": ["a", "b"], "west": [2, 2], "east": [1.5, 9], "demand": [10, 2.5]})
    pyarrow.parquet.write_table(table, saved := pyarrow.BufferOutputStream())
    return saved.getvalue().to_pybytes()


@pytest.mark.parametrize(
    "clients",
    [
        CLIENTS,
        CLIENTS.upper().encode("utf-16"),
        "Clients\n\n" + CLIENTS.replace(",", ";").replace(".5", ",5"),
        parquet(),
    ],
    ids=["clean", "utf-16", "title and decimal commas", "parquet"],
)
def test_clients_from_a_table(clients):
    answer = json.loads(run("route", route_file(clients), "--json").stdout)
    assert (answer["status"], answer["cost"], answer["bound"]) == (
        "optimal",
        pytest.approx(COST),
        pytest.approx(COST),
    )
    assert [sum(own.values()) for own in answer["weights"].values()] == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("clients", "changes", "message"),
    [
        (
            CLIENTS.replace("west", "wset"),
            {},
            'clients: there is no column "west". Did you mean it by "wset"?',
        ),
        (CLIENTS.replace(",9,", ",-9,"), {}, 'clients: line 3, column 3 ("east"): "-9" is negative'),
        (CLIENTS.replace(",9,", ",,"), {}, "line 3, column 3"),
        (CLIENTS.replace("0.2.", "0.1."), {}, "is given twice"),
        (CLIENTS, {"utility": {"afine": 1}}, 'Did you mean "affine"'),
        (CLIENTS, {}, "datacenters.east.uplinks.x: --nginx needs a `server`"),
        (CLIENTS.replace("127.0.1.0/24", "x;}"), {}, "is no address prefix"),
        (
            CLIENTS,
            {"datacenters": {"east": {"server": "a;b", "uplinks": {"x": {"capacity": 99}}}}},
            "needs a `server`",
        ),
    ],
    ids=range(8),
)
def test_bad_routing_input(clients, changes, message):
    assert message in run("route", route_file(clients, **changes), "--nginx", "n.conf", status=2).stderr
    assert not Path("n.conf").exists()


def test_weights_go_to_a_table_where_names_stay_text_and_prices_start_the_next_plan():
    file = route_file(CLIENTS.replace("127.0.1.0/24", "=1+1"))
    Path("last.json").write_text(run("route", file, "--out", "w.csv", "--json").stdout)
    assert "weights" not in json.loads(Path("last.json").read_text())
    first = next(csv.DictReader(Path("w.csv").read_text().splitlines()))
    assert (first["client"], first["uplink"], float(first["share"])) == ("'=1+1", "x", pytest.approx(0.6))
    assert "which is optimal" in run("route", file, "--out", "w.parquet", "--warm-start", "last.json").stdout
    assert pyarrow.parquet.read_table("w.parquet")["client"][0].as_py() == "=1+1"


def test_infeasible_problems_say_what_cannot_be_served():
    answer = json.loads(run("route", route_file(CLIENTS.replace(",10,", ",110,")), "--json", status=1).stdout)
    assert (answer["status"], answer["unserved"]) == ("infeasible", 3.5)
    servers = {
        name: {"load": load, "max_load": 10, "response": {"batch": 1}}
        for name, load in zip("abc", (15, 8, 0), strict=True)
    }
    Path("b.json").write_text(json.dumps({"servers": servers, "delays": {"a": {"B": "1ms"}}}))
    done = run("balance", "b.json", "--json", status=1)
    assert (json.loads(done.stdout)["unserved"], json.loads(done.stdout)["sources"]) == (3, ["a", "b"])
    assert "is 23, but the servers that it can reach take at most 20" in done.stderr


@pytest.mark.parametrize(
    ("kind", "options"), [("route", []), ("balance", []), ("balance", ["--method", "pairwise"])]
)
def test_the_examples_and_their_pages(kind, options):
    assert "optimal" in run(kind, EXAMPLES / f"{kind}.toml", "--html", "page.html", *options).stdout
    assert Path("page.html").read_text().count("<svg") == 2


def test_real_nginx_splits_requests_as_planned(tmp_path):
    nginx = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
        "nginx is not installed"
    )
    with contextlib.ExitStack() as stack:
        front, *ports = (
            stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(4)
        )
    datacenters, backends = json.loads(json.dumps(DATACENTERS)), ""
    for (datacenter, uplink), port in zip([("east", "x"), ("west", "y"), ("west", "z")], ports, strict=True):
        datacenters[datacenter]["uplinks"][uplink]["server"] = f"127.0.0.1:{port}"
        backends += f'server {{ listen 127.0.0.1:{port}; return 200 "{datacenter}/{uplink}"; }}\n'
    weights = json.loads(
        run("route", route_file(datacenters=datacenters), "--nginx", "route.conf", "--json").stdout
    )["weights"]
    temporary = " ".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    Path("nginx.conf").write_text(
        f"daemon off; master_process off; pid nginx.pid; events {{}}\n"
        f"http {{ access_log off; {temporary} include route.conf; {backends}"
        f"server {{ listen 127.0.0.1:{front}; location / {{ proxy_pass http://$sparkgeo_upstream; }} }} }}"
    )

    def ask(source):
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", front, 10, (source, 0))
        ) as connection:
            connection.request("GET", "/")
            return connection.getresponse().read().decode()

    with subprocess.Popen([nginx, "-p", tmp_path, "-c", tmp_path / "nginx.conf", "-e", "stderr"]) as server:
        try:
            stop_s = time.monotonic() + 30
            while not Path("nginx.pid").exists():
                assert server.poll() is None and time.monotonic() < stop_s
                time.sleep(0.02)
            for prefix, planned in weights.items():
                counts = Counter(ask(prefix.replace("0/24", "7")) for _ in range(200))
                assert all(
                    abs(counts[link] - 200 * planned.get(link, 0)) <= 2 for link in {*counts, *planned}
                )
            assert ask("127.0.9.9") == "west/z"
        finally:
            server.terminate()


@pytest.mark.spark
@pytest.mark.one_spark
def test_both_methods_agree_with_one_machine_on_spark(tmp_path):
    from sparkgeo.testbed.base import JVM_OPTIONS
    from sparkgeo.testbed.local import mirror_spark_home

    rows = "".join(f"c{n},{0.1 + n % 3 / 10},{n % 7},{n % 5}\n" for n in range(60))
    file = route_file(f"name,demand,east,west\n{rows}")
    variables = {
        "SPARK_HOME": str(mirror_spark_home(tmp_path)),
        "SPARK_LOCAL_IP": "127.0.0.1",
        "JAVA_TOOL_OPTIONS": JVM_OPTIONS,
    }
    # ADMM runs long enough for its lineage to be cut.
    for method, tolerance in (("prices", "0.02"), ("admm", "0.003")):
        options = [file, "--method", method, "--tolerance", tolerance, "--time-budget", "10min", "--json"]
        command = [
            sys.executable,
            "-m",
            "sparkgeo",
            "plan",
            "route",
            *options,
            "--master",
            "local-cluster[2,1,1024]",
        ]
        done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr[-3000:]
        there, here = json.loads(done.stdout), json.loads(run("route", *options).stdout)
        assert there["iterations"] == here["iterations"]
        assert (there["cost"], there["bound"]) == pytest.approx((here["cost"], here["bound"]), rel=1e-3)
        assert there["loads"] == pytest.approx(here["loads"], abs=1e-3) and len(there["weights"]) == 60


def test_an_output_never_replaces_an_input():
    assert "is part of the problem" in run("route", route_file(), "--nginx", "clients", status=2).stderr
