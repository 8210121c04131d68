import json
import math
import re

import pytest
from click.testing import CliRunner

from sparkgeo import InputError, load_topology
from sparkgeo.cli import cli
from sparkgeo.engine.discovery import Discovery
from sparkgeo.engine.log import records
from sparkgeo.engine.options import Options
from sparkgeo.engine.protocol.commands import Warn
from sparkgeo.engine.protocol.events import DriverAdded, ExecutorAdded, HostZones
from sparkgeo.engine.protocol.facts import Zone
from sparkgeo.engine.protocol.outbox import Outbox

ODD = 'dc1/"rack" 7\n'


def executor(declared=None, zone=None, detail="a label"):
    return ExecutorAdded("1", "host", 0, {"cpus": 1}, declared, Zone(zone, detail), time_s=100)


def start(**settings):
    outbox = Outbox()
    given = {f"spark.sparkgeo.auto.{key}": value for key, value in settings.items()}
    return Discovery(Options.parse(given), outbox), outbox


def test_sites_keep_their_numbers_and_a_declaration_comes_first():
    found, _ = start(bandwidth="8 Mbit/s", price="0,5")
    events = [
        DriverAdded("d", None, Zone("b", "")),
        executor("A", "z"),
        executor("a"),
        HostZones({"h": Zone("c", "")}),
    ]
    assert [found.note(event) for event in events] == [True, True, False, True]
    network = found.topology().network
    assert network.sites == ("b", "A", "c")
    assert network.bytes_per_s[0].tolist() == [math.inf, 1e6, 1e6] and network.price_per_gb[2].tolist() == [
        0.5,
        0.5,
        0,
    ]


@pytest.mark.parametrize(
    ("event", "said"),
    [(executor(zone="a"), "only one site, a,"), (executor(detail="Grant it."), "no site, so .* Grant it")],
)
def test_fewer_than_two_sites_get_one_warning_once_executors_have_had_time(event, said):
    found, outbox = start()
    found.warn_if_alone(1000)
    found.note(event)
    warnings = []
    for now_s in (101, 200, 300):
        found.warn_if_alone(now_s)
        warnings.append([one.message for one in outbox.take() if isinstance(one, Warn)])
    assert [len(own) for own in warnings] == [0, 1, 0]
    assert re.search(said, warnings[1][0])


def test_what_was_found_and_learnt_is_saved_as_a_topology(tmp_path):
    found, _ = start()
    for zone in ("a", "b", ODD.strip()):
        found.note(executor(zone=zone))
    learnt = {"type": "link_rate", "from": "b", "to": "a", "bytes_per_second": 2e6}
    lines = [{"type": "application", "version": 1}, records.topology(found.topology()), learnt]
    (tmp_path / "app.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    (tmp_path / "t.toml").write_text(CliRunner().invoke(cli, ["topology", "init", str(tmp_path)]).stdout)
    saved = load_topology(tmp_path / "t.toml")
    assert saved.sites == found.topology().sites
    assert (
        saved.network.bytes_per_s[1].tolist() == [2e6, math.inf, 625e6]
        and saved.network.price_per_gb[1, 0] == 0.02
    )

    (tmp_path / "app.jsonl").write_text(json.dumps(lines[0]))
    assert (
        "topology=auto" in CliRunner().invoke(cli, ["topology", "init", str(tmp_path / "app.jsonl")]).stderr
    )


def test_a_file_matches_zones_before_hosts_and_refuses_one_in_two_sites(tmp_path):
    text = 'defaults.bandwidth = "1 Gbit/s"\nsites.a.zones = ["/Rack-1"]\nsites.b.hosts = ["h"]\n'
    (tmp_path / "t.toml").write_text(text)
    topology = load_topology(tmp_path / "t.toml")
    assert [topology.site_of("h", zone=zone) for zone in ("rack-1", "rack-2", None)] == [0, 1, 1]
    (tmp_path / "t.toml").write_text(text + 'sites.b.zones = "rack-1"')
    with pytest.raises(InputError, match="overlaps"):
        load_topology(tmp_path / "t.toml")
