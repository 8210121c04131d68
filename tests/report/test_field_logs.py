"""Event logs as vendors and history servers keep them. The samples are in tests/field."""

import gzip
import io
import json
import shutil
import tarfile
import tempfile
import zipfile
from pathlib import Path

import pytest
from click.testing import CliRunner

from sparkgeo import load_topology
from sparkgeo.cli import cli
from sparkgeo.inputs.event_logs import parts

FIELD = Path(__file__).parents[1] / "field"
DATABRICKS = {file.name: file.read_bytes() for file in (FIELD / "01-databricks").iterdir()}
DATED = "eventlog-2030-01-01--10-00.gz"
STRAYS = {"README.txt": b"logs", ".DS_Store": b"\0", "__MACOSX/7/._eventlog": b"\0", "driver/stderr": b"WARN"}


def run(*arguments, status=0):
    done = CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done


def whatif(log, topology=FIELD / "two.toml"):
    return json.loads(run("whatif", FIELD / log, "--topology", topology, "--json").stdout)


def saved(folder, form, files):
    path = folder / f"logs.{form}"
    if form == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    elif form == "folder":
        for name, content in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content)
    else:
        with tarfile.open(path, "w:" + form.partition(".")[2]) as archive:
            for name, content in files.items():
                (entry := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(entry, io.BytesIO(content))
    return path


def assert_whole(answer):
    assert (answer["tasks"], answer["shuffle_read_bytes"], answer["as_run"]["cross_site_bytes"]) == (
        8,
        400e6,
        200e6,
    )
    assert answer["complete"] and not answer["missing"]


@pytest.mark.parametrize("form", ["folder", "zip", "tar", "tar.gz", "tar.bz2"])
def test_databricks_parts_among_stray_files(tmp_path, form):
    files = DATABRICKS | {DATED.removesuffix(".gz"): gzip.decompress(DATABRICKS[DATED]), "notes.md": b"#"}
    assert_whole(
        whatif(
            saved(tmp_path, form, {f"c/eventlog/c_1/7/{name}": one for name, one in files.items()} | STRAYS)
        )
    )


@pytest.mark.parametrize("log", ["01-databricks", "02-databricks.tgz"])
def test_databricks_as_it_is_delivered(log):
    assert_whole(whatif(log))
    assert "10.0.17.0/24" in run("topology", "init", FIELD / log).stdout


@pytest.mark.parametrize(
    ("log", "said"),
    [
        ("01-databricks/eventlog", "Part 0 is missing, so its start"),
        ("07-eventlog_v2_gap", "Part 2 is missing."),
        ("07-eventlog_v2_gap/events_3_app", "Parts 1 to 2 are missing, so its start"),
    ],
)
def test_a_log_with_parts_missing_says_so(log, said):
    answer = whatif(log)
    assert not answer["complete"] and said in answer["missing"][0]
    table = " ".join(run("whatif", FIELD / log, "--topology", FIELD / "two.toml").stdout.split())
    assert "The log is incomplete" in table and said in table


def test_a_compacted_or_damaged_part_says_so(tmp_path):
    folder = shutil.copytree(FIELD / "07-eventlog_v2_gap", tmp_path / "log")
    (folder / "events_1_app").rename(folder / "events_2_app.compact")
    assert whatif(folder)["missing"] == [
        "The history server has compacted it, which drops the jobs that had finished."
    ]
    (folder / "events_4_app.zstd").write_bytes(b"\x28\xb5\x2f\xfd" + b"\xff" * 99)
    assert "The rest of events_4_app.zstd is left out" in whatif(folder)["missing"][1]


@pytest.mark.parametrize("form", ["zip", "tar.gz"])
def test_archives_that_are_refused(tmp_path, form, monkeypatch):
    def refusal(files):
        return run("whatif", saved(tmp_path, form, files), "--topology", FIELD / "two.toml", status=2).stderr

    assert "logs of 2 applications" in refusal({f"{n}/eventlog": DATABRICKS["eventlog"] for n in "12"})
    assert "holds no Spark event log" in refusal(STRAYS)
    monkeypatch.setattr(parts, "MAX_ARCHIVE_ENTRIES", 3)
    assert "over the limit of 3 entries" in refusal(STRAYS)
    monkeypatch.setattr(parts, "MAX_ARCHIVE_BYTES", 100)
    assert "over the limit" in refusal(DATABRICKS)


def test_a_tar_leaves_nothing_behind_whatever_its_names(tmp_path, monkeypatch):
    (scratch := tmp_path / "deep" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    archive = saved(tmp_path, "tar", {f"../../{name}": content for name, content in DATABRICKS.items()})
    assert_whole(whatif(archive))
    assert set(tmp_path.rglob("*")) == {archive, scratch, scratch.parent}


def test_emr_logs_reads_from_the_same_host_as_remote():
    assert whatif("04a-same-host-remote.log")["as_run"]["cross_site_bytes"] == 200e6
    assert whatif("04b-one-host-remote.log")["unplaced_bytes"] == 0


def test_emr_logs_scans_of_s3_as_rack_local():
    control, on_s3 = whatif("05-control.log"), whatif("05-s3-rack-local.log")
    assert (
        on_s3["objectives"] == control["objectives"] and on_s3["objectives"]["cost"]["cross_site_bytes"] == 0
    )


def test_another_shuffle_manager_is_named_and_promised_nothing():
    answer = whatif("06-other-shuffle-manager.log")
    assert answer["shuffle_manager"] == "org.example.OtherShuffleManager" in answer["verdict"]
    assert [one["saved_bytes"] for one in answer["objectives"].values()] == [0, 0]


TAGS = "spark.databricks.clusterUsageTags."


@pytest.mark.parametrize(
    ("settings", "version", "site"),
    [
        ({TAGS + "containerZoneId": "us-east-1a"}, "3.5.3", "us-east-1a"),
        (
            {TAGS + "containerZoneId": "auto", TAGS + "currentAttemptContainerZoneId": "us-east-1c"},
            "3.5.3",
            "us-east-1c",
        ),
        ({"spark.kubernetes.node.selector.topology.kubernetes.io/zone": "z"}, "4.0.0", "z"),
        ({"spark.master": "yarn"}, "3.5.2-amzn-1", "emr-cluster"),
        ({TAGS + "containerZoneId": "auto"}, "3.5.3", None),
    ],
)
def test_a_log_that_names_its_zone_has_one_site_and_a_guess_is_marked(tmp_path, settings, version, site):
    lines = (FIELD / "03-one-zone.log").read_text().replace("3.5.3", version).splitlines()
    lines[1] = json.dumps({"Event": "SparkListenerEnvironmentUpdate", "Spark Properties": settings})
    (log := tmp_path / "log").write_text("\n".join(lines))
    drafting = run("topology", "init", log, "--out", tmp_path / "t.toml")
    drafted, answer = load_topology(tmp_path / "t.toml"), whatif(log, tmp_path / "t.toml")
    if site:
        assert (drafted.network.sites, drafted.guessed) == ((site,), ())
        assert answer["verdict"] == "There is nothing to gain: all its executors were in one site."
    else:
        assert len(drafted.sites) == 4 and "sites are a guess" in drafting.stderr
        assert answer["guessed"] == ["sites", "bandwidth"] and "This rests on a guess" in answer["verdict"]


def test_a_topology_that_splits_a_cluster_of_one_zone_is_doubted(tmp_path):
    (tmp_path / "t.toml").write_text(
        (FIELD / "two.toml")
        .read_text()
        .replace("10.0.0.0/20", "10.0.1.5")
        .replace("10.0.16.0/20", '10.0.2.0/23", "10.0.4.5')
    )
    assert (
        "the cluster is in one zone, us-east-1a" in whatif("03-one-zone.log", tmp_path / "t.toml")["verdict"]
    )


def test_google_clouds_host_names_have_their_zones(tmp_path):
    text = (FIELD / "05-control.log").read_text().replace("10.0.1.5", "w-0.us-east1-b.c.shop.internal")
    (tmp_path / "log").write_text(text.replace("10.0.17.5", "w-1.us-east1-c.c.shop.internal"))
    run("topology", "init", tmp_path / "log", "--out", tmp_path / "t.toml")
    drafted = load_topology(tmp_path / "t.toml")
    assert drafted.network.sites == ("us-east1-b", "us-east1-c") and drafted.guessed == ("bandwidth",)
    assert drafted.site_of("w-9.us-east1-c.c.shop.internal") == 1


@pytest.mark.parametrize(("mode", "runs"), [("enforce", 1), ("Observe", 0)])
def test_a_run_that_had_the_plugin_is_named(tmp_path, mode, runs):
    settings = {"spark.plugins": "other.Plugin, io.sparkgeo.SparkGeoPlugin", "spark.sparkgeo.mode": mode}
    lines = (FIELD / "05-control.log").read_text().splitlines()
    shutil.copy(FIELD / "05-control.log", tmp_path)
    lines[1] = json.dumps({"Event": "SparkListenerEnvironmentUpdate", "Spark Properties": settings})
    (log := tmp_path / "second.log").write_text("\n".join(lines))
    assert whatif(log)["verdict"].count("This run already had the plugin") == runs
    printed = " ".join(run("whatif", tmp_path, "--topology", FIELD / "two.toml").stdout.split())
    assert (
        printed.count("Runs that already had the plugin, whose savings may already have been made: 1.")
        == runs
    )


def test_auto_is_no_topology_for_a_log():
    refusal = run("whatif", FIELD / "05-control.log", "--topology", "auto", status=2)
    assert "`sparkgeo topology init` drafts one" in " ".join(refusal.output.split())
