import json
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from sparkgeo import load_topology
from sparkgeo.cli import cli
from sparkgeo.engine.topology_watch import pack, unpack
from sparkgeo.inputs.topology.writing import as_document

ODD = 'b"]\\ #x'
TABLE = f'from;to;Mbit/s;price\na;"{ODD.replace(chr(34), 2 * chr(34))}";8;0,02\n10.0.0.1;a;16;\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "links[1].csv").write_text(TABLE)


def run(*arguments, status=0):
    done = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def test_read():
    assert json.loads(run("bandwidth", "read", "links[1].csv", "--json").stdout) == [
        {"sender": "a", "receiver": ODD, "bits_per_second": 8e6, "side": "receiver", "price": 0.02},
        {"sender": "10.0.0.1", "receiver": "a", "bits_per_second": 16e6, "side": "receiver"},
    ]
    assert ODD in run("bandwidth", "read", "links[1].csv").stdout


def test_a_file_with_no_result_is_bad_input(tmp_path):
    (tmp_path / "refused.json").write_text('{"start": {}, "end": {}, "error": "refused"}')
    assert "no run or row gave a figure" in run("bandwidth", "read", "refused.json", status=2).stderr


def test_a_draft_from_measurements_loads_and_flattens(tmp_path, monkeypatch):
    (tmp_path / "conf").mkdir()
    run("topology", "init", "links[1].csv", "--out", "conf/t.toml")
    drafted = load_topology("conf/t.toml")
    assert drafted.network.sites == ("a", ODD, "host-10-0-0-1")
    assert drafted.network.bytes_per_s[2, 0] == 2e6 and drafted.network.price_per_gb[0, 1] == 0.02
    assert (
        "exists already" in run("topology", "init", "links[1].csv", "--out", "conf/t.toml", status=2).stderr
    )

    (tmp_path / "flat.json").write_text(run("topology", "flatten", "conf/t.toml").stdout)
    assert (
        as_document(load_topology("flat.json")) == as_document(drafted) == as_document(unpack(pack(drafted)))
    )
    submit = ["submit", "--dry-run", "--deploy-mode", "cluster", "--topology", "conf/t.toml", "app.py"]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    words = shlex.split(run(*submit).stdout)
    shipped = words[words.index("--files") + 1]
    assert as_document(load_topology(shipped)) == as_document(drafted)
    assert f"spark.sparkgeo.topology={Path(shipped).name}" in words


def test_a_draft_from_an_event_log(tmp_path):
    hosts = ["10.0.1.5", "10.0.1.6", "ip-10-0-2-7.ec2.internal", "n1.example", "n2.west.example", "$(x)"]
    events = [
        {
            "Event": "SparkListenerExecutorAdded",
            "Executor ID": str(number),
            "Executor Info": {"Host": host, "Total Cores": 4},
        }
        for number, host in enumerate(hosts)
    ]
    (tmp_path / "log").write_text("\n".join(map(json.dumps, events)))
    (tmp_path / "t.toml").write_text(run("topology", "init", "log").stdout)
    drafted = load_topology("t.toml")
    sites = [drafted.site_of([host]) for host in hosts[:5]]
    assert sites[0] == sites[1] and len(set(sites) - {None}) == 4
    assert drafted.sites[sites[0]].slots == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--host", "b=x;touch hacked"], "is not a host"),
        (["--host", "b=-oProxyCommand=x"], "is not a host"),
        (["--host", "b=localhost", "--address", "b=$(x)"], "is not a host"),
        (["--host", "bb=x"], 'Did you mean "b"'),
        ([], 'site "b" has no single machine'),
        (["--host", "b=localhost", "--via", "env"], "the same machine for every site"),
        (["--host", "b=localhost", "--via", "no-such-command {host}"], "no-such-command cannot be run"),
        (["--host", "b=localhost"], "no link could be measured"),
    ],
)
def test_measure_refuses(tmp_path, options, message):
    (tmp_path / "t.toml").write_text('sites = { a.hosts = ["127.0.0.1"], b.hosts = ["127.0.1.0/24"] }')
    done = run("bandwidth", "measure", "--topology", "t.toml", "--via", "false {host}", *options, status=2)
    assert message in done.stderr
    assert not list(tmp_path.glob("measurements/*"))
