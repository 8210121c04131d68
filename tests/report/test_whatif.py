import contextlib
import gzip
import io
import json
import zipfile

import pytest
import zstandard
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from made_up_logs import as_lines, shuffle_events, topology_of

from sparkgeo import InputError, load_topology
from sparkgeo.cli import cli
from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.run import LoggedRun
from sparkgeo.report.whatif import whatif_json
from sparkgeo.settings import parse_settings
from sparkgeo.whatif.replay import replay

SKEWED = [96_000_000, 12_000_000, 12_000_000]
LOG = as_lines(shuffle_events(SKEWED))


@pytest.fixture(autouse=True)
def patient_search(monkeypatch):
    """A busy machine could use up the usual 30 ms before the search has found the expected plan."""
    settings = parse_settings({"spark.sparkgeo.planTime": "2s"})
    monkeypatch.setattr("sparkgeo.whatif.placing.parse_settings", lambda _: settings)


def whatif(folder, log=LOG, *options, sites="abc", status=0):
    if isinstance(log, bytes):
        (folder / "log").write_bytes(log)
    (folder / "t.json").write_text(topology_of(sites))
    done = CliRunner().invoke(
        cli,
        ["whatif", str(folder / "log"), "--topology", str(folder / "t.json"), *options],
        catch_exceptions=False,
    )
    assert done.exit_code == status, done.output
    return json.loads(done.stdout) if "--json" in options and not status else done.output


def test_a_skewed_shuffle_as_run_and_for_each_objective(tmp_path):
    answer = whatif(tmp_path, LOG, "--json")
    assert (answer["shuffle_read_bytes"], answer["tasks"], answer["failed_tasks"]) == (120e6, 15, 1)
    assert answer["as_run"] == pytest.approx({"cross_site_bytes": 80e6, "cost": 0.8, "transfer_seconds": 32})
    # Ten of the twelve reducers at a: it fetches 10 MB from each other site, and sends each 8 MB.
    assert answer["planned"]["transfer_seconds"] == pytest.approx(10)
    assert answer["objectives"]["cost"]["cross_site_bytes"] == 24e6
    assert [stage["stage"] for stage in answer["stages"]] == [2]
    assert "would take about 10 s in place of 32 s" in whatif(tmp_path)


def test_scans_with_no_locality_can_keep_a_query_in_one_site(tmp_path):
    answer = whatif(
        tmp_path,
        as_lines(shuffle_events([12_000_000] * 3, locality="PROCESS_LOCAL")),
        "--json",
        "--objective",
        "cost",
    )
    assert (answer["as_run"]["cross_site_bytes"], answer["planned"]["cross_site_bytes"]) == (24e6, 0)


def test_it_says_when_there_is_nothing_to_gain(tmp_path):
    answer = whatif(tmp_path, as_lines(shuffle_events([12_000_000] * 3)), "--json")
    assert answer["verdict"].startswith("There is nothing to gain")
    assert answer["planned"] == answer["as_run"]


def test_hosts_in_no_site_are_named_and_their_traffic_is_not_guessed(tmp_path):
    answer = whatif(tmp_path, LOG, "--json", sites="ab")
    assert (answer["hosts_in_no_site"], answer["unplaced_bytes"]) == (["10.0.2.1"], 48e6)
    assert answer["as_run"]["cross_site_bytes"] == 36e6 and answer["planned"] == answer["as_run"]


def zipped(files):
    with zipfile.ZipFile(saved := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


LINES = LOG.splitlines(keepends=True)
ROLLED = {
    "events_10_app": b"".join(LINES[9:]),
    "events_2_app.zstd": zstandard.compress(b"".join(LINES[:9])),
    "appstatus_app": b"",
}


@pytest.mark.parametrize(
    "log",
    [
        zstandard.compress(LOG[:999]) + zstandard.compress(LOG[999:]),
        gzip.compress(LOG),
        LOG.decode().replace("\n", "\r\n").encode("utf-16"),
        LOG.decode().encode("utf-8-sig"),
        zipped({f"eventlog_v2_app/{name}": content for name, content in ROLLED.items()}),
        None,
    ],
    ids=["zstd frames", "gzip", "utf-16", "bom", "zip", "rolling"],
)
def test_one_log_stored_in_many_ways(tmp_path, log):
    if log is None:
        (tmp_path / "log").mkdir()
        for name, content in ROLLED.items():
            (tmp_path / "log" / name).write_bytes(content)
    assert whatif(tmp_path, log, "--json")["as_run"]["cross_site_bytes"] == 80e6


def test_a_log_that_is_cut_short(tmp_path):
    answer = whatif(tmp_path, LOG[:-100], "--json")
    assert (answer["shuffle_read_bytes"], answer["ended"]) == (110e6, False)
    assert "The log ends before the application does." in answer["assumptions"]


@pytest.mark.parametrize(
    ("log", "message"), [(b"a,b\n", "holds no Spark event"), (b"ZV\x01", "LZF"), (None, "cannot be read")]
)
def test_what_is_not_a_log(tmp_path, log, message):
    assert message in whatif(tmp_path, log, status=2)


@given(
    start=st.sampled_from(
        [b"", b"LZ4Block", b"\x82SNAPPY\x00", b"\x28\xb5\x2f\xfd", b"\x1f\x8b", b"PK\x03\x04"]
    ),
    edits=st.lists(
        st.tuples(
            st.integers(0, len(LOG)),
            st.integers(0, 9),
            st.sampled_from([b"", b"null", b"-", b'"', b"9" * 30, b"[]"]),
        ),
        max_size=6,
    ),
)
def test_any_damage_gives_a_result_or_our_own_error(tmp_path_factory, start, edits):
    folder, log = tmp_path_factory.getbasetemp(), LOG
    for at, length, piece in edits:
        log = log[:at] + piece + log[at + length :]
    (folder / "damaged").write_bytes(start + log)
    (folder / "damaged.json").write_text(topology_of("abc"))
    with contextlib.suppress(InputError):
        result = replay(
            LoggedRun(EventLog(folder / "damaged"), lambda _: None),
            load_topology(folder / "damaged.json"),
            lambda _: None,
        )
        assert json.dumps(whatif_json(result, "time"), allow_nan=False)
