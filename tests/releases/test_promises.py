"""A program written against a release keeps working, and what was stored with it opens whole.

Each release has a folder of files that it wrote itself. An `.as-read.json` is its own reading of another.
"""

import contextlib
import json
import shutil
import sqlite3
from dataclasses import asdict

import pytest
import surface
from surface import HERE, as_json

import sparkgeo
from sparkgeo.engine.learn.history import History

RELEASES = sorted(path.parent for path in HERE.glob("*/surface.txt"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def as_read(release, name):
    return json.loads((release / f"{name}.as-read.json").read_text(encoding="utf-8"))


def assert_holds(now, then, place="the answer"):
    """Keys may have been added."""
    if isinstance(then, dict):
        for key in then:
            assert key in now, f"{place} has no {key}"
            assert_holds(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        for index, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, f"{place}[{index}]")
    else:
        assert now == then, place


def test_every_name_parameter_command_flag_setting_and_key_is_still_there(release):
    promised = (release / "surface.txt").read_text(encoding="utf-8").splitlines()
    kept = {promise for kind in surface.KINDS for promise in kind()}
    assert {line.split()[0] for line in promised} >= {
        "name",
        "parameter",
        "command",
        "flag",
        "setting",
        "json",
    }
    assert [promise for promise in promised if promise not in kept] == []


@pytest.mark.parametrize("name", ["topology.toml", "topology.json"])
def test_a_topology(release, name):
    assert_holds(as_json("topology", "check", release / name), as_read(release, "topology"))
    topology = sparkgeo.load_topology(release / name)
    places = [topology.site_of("10.0.1.7"), topology.site_of("n1.c.example"), topology.site_of((), "7")]
    assert (places, topology.site_of_path("s3a://logs-a/day=1"), topology.driver) == ([1, 2, 2], 0, 0)
    assert [site.slots for site in topology.sites] == [4, 2, None]
    assert topology.network.uplink_bytes_per_s[0] == 125e6
    assert topology.network.downlink_bytes_per_s[1] == 50e6


def test_stored_measurements(release):
    assert_holds(
        as_json("bandwidth", "read", release / "measurements.json"), as_read(release, "measurements")
    )


def test_a_decision_log(release, caplog):
    log = release / "decisions.jsonl"
    then, now = as_read(release, "decisions"), as_json("report", log)
    assert not caplog.records
    for old in (then, *then["stages"]):
        if release.name == "0.1.0":
            # A saving is now set against a stage's measured time. What it used to be has a key of its own.
            old["estimated"]["predicted_saving"] = old["estimated"].pop("saving")
        old["estimated"].pop("verdict", None)
        old.pop("why", None)
    assert_holds(now, then)
    tables = sparkgeo.load_decision_log(log)
    assert sum(table.num_rows for table in tables.values()) == len(log.read_text().splitlines())


def test_a_history_is_read_whole_and_stays_whole_when_more_is_stored(release, tmp_path):
    def stored():
        with contextlib.closing(sqlite3.connect(path)) as database:
            return {
                key: json.loads(entry) for key, entry in database.execute("SELECT key, entry FROM stages")
            }

    path, warnings = tmp_path / "history.sqlite", []
    shutil.copy(release / path.name, path)
    then, history = stored(), History(path, warnings.append)
    assert len(then) > 2
    assert_holds({key: asdict(history.of(key)) for key in then}, then)
    history.save([*then, "new"])
    history.close()
    assert_holds(stored(), then | {"new": {}})
    assert not warnings
