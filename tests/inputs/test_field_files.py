"""Measurements and inventories as people have them. The samples are in tests/field."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from sparkgeo import load_topology
from sparkgeo.cli import cli
from sparkgeo.inputs.bandwidth.detect import parse_measurements

FIELD = Path(__file__).parents[1] / "field"
CLIENT, SERVER = "192.0.2.1", "198.51.100.2"
WAYS_OF_SAVING = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "coloured": lambda text: re.sub("(?m)^(.+)$", "\x1b[32m\\1\x1b[0m", text.replace(" ", "\u00a0")).encode(),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
}


def sample(name):
    return next(FIELD.glob(f"{name}*")).read_text()


def readings(text, save=str.encode):
    found = parse_measurements(save(text), "file")
    return sorted((one.sender[0], one.receiver[0], one.bits_per_s / 1e6) for one in found.readings)


@pytest.mark.parametrize("save", WAYS_OF_SAVING.values(), ids=WAYS_OF_SAVING)
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("08a", [(CLIENT, SERVER, 800), (CLIENT, "203.0.113.3", 200)]),
        ("08b", [(CLIENT, SERVER, 200), (CLIENT, SERVER, 800)]),
        ("09", [(CLIENT, SERVER, 100), (SERVER, CLIENT, 900)]),
        ("10", [("?", SERVER, 500)]),
        ("11", [("aws:east", "aws:west", 4000.0000005), ("aws:west", "aws:east", 3000.0000005)]),
        ("13", [("east", "west", 160), ("west", "east", 150)]),
    ],
)
def test_measurements(name, expected, save):
    assert readings(sample(name), save) == expected


@pytest.mark.parametrize(
    ("change", "mbit_per_s"),
    [
        (lambda text: text, 1000),
        (lambda text: re.sub("(?m)^s", "Thu Jan  3 10:00:00 2030 port ", text), 1000),
        (lambda text: "".join(sorted(text.splitlines(keepends=True), key=lambda line: line[:2])), 500),
    ],
    ids=["at once", "with timestamps", "one after the other"],
)
def test_titled_clients_add_up_only_if_they_ran_at_once(tmp_path, change, mbit_per_s):
    (tmp_path / "runs.txt").write_text(change(sample("08b")))
    (tmp_path / "t.toml").write_text(
        f'sites = {{ a.hosts = ["{CLIENT}"], b.hosts = ["{SERVER}"] }}\n'
        'defaults.bandwidth = "1 Mbit/s"\nmeasurements.files = "runs.txt"'
    )
    assert load_topology(tmp_path / "t.toml").network.bytes_per_s[0, 1] == mbit_per_s * 1e6 / 8


def test_a_full_duplex_client_that_leaves_its_own_address_out():
    ends = [
        f"{CLIENT},4000,{SERVER},5001,1",
        f"{CLIENT},4001,{SERVER},5001,2",
        *(f"{SERVER},5001,::,0,{n}" for n in (2, 1)),
    ]
    rows = (
        f"20300101100010,{own},0.0-1.0,1,{rate}000000\n"
        for own, rate in zip(ends, (1, 2, 10, 20), strict=True)
    )
    assert readings("".join(rows)) == [(CLIENT, SERVER, 3), (SERVER, CLIENT, 30)]


def test_a_damaged_row_of_iperfs_csv_is_reported():
    found = parse_measurements(sample("09").replace("20300101100010", "n/a", 1).encode(), "file")
    assert found.skipped == ["line 1: it is not a row as iperf writes one"]


def test_sums_alone_with_intervals_and_in_several_runs():
    head = sample("10").rpartition("[SUM-4]")[0]
    rows = "".join(
        f"[SUM-4] {span} sec  1 MBytes  {rate} Mbits/sec\n"
        for span, rate in (("0.0-0.5", 1), ("0.5-1.0", 2), ("0.0-1.0", 3))
    )
    assert [rate for *_, rate in readings(head + rows + sample("10"))] == [3, 500]
    (one,) = parse_measurements(sample("10").encode(), "file").readings
    assert one.side == "sender"
    assert (
        "ends before its totals"
        in parse_measurements((head + rows.rpartition("[")[0]).encode(), "file").skipped[0]
    )


def test_a_heading_like_skyplanes_in_another_table_still_needs_its_unit():
    with pytest.raises(ValueError, match="has no unit"):
        readings("from,to,throughput_received\na,b,160\n")


def test_tables_among_prose():
    page = """# Links

We ran iperf3: see below | or not.

## Bandwidth in Gbit/s

From | To | Rate
:--|--|--:
`us_east_1` | [eu\\|west](http://x.example) | **1,5**

Prices follow.

| from | to | price |
|-|-|-|
| a | b | $0.02 |
"""
    found = parse_measurements(page.encode(), "page.md")
    assert readings(page) == [("us_east_1", "eu|west", 1500)] and [one.per_gb for one in found.prices] == [
        0.02
    ]


def init(folder, content):
    (folder / "inventory").write_bytes(content)
    return CliRunner().invoke(
        cli, ["topology", "init", str(folder / "inventory"), "--out", str(folder / "t.toml")]
    )


ADDRESSES = {"zone-a": "10.0.1.5", "zone-b": "10.0.17.5"}
INVENTORIES = {file.name: file.read_text() for file in sorted((FIELD / "12-inventories").iterdir())} | {
    "gcloud": json.dumps(
        [
            {"zone": f"https://x/zones/{zone}", "networkInterfaces": [{"networkIP": ip}]}
            for zone, ip in ADDRESSES.items()
        ]
    ),
    "azure": json.dumps(
        [{"location": "zone", "zones": [zone[-1]], "privateIps": ip} for zone, ip in ADDRESSES.items()]
    ),
    "spreadsheet": "Our nodes\nHost;Zone;Owner\n10.0.1.5;zone-a;x\n10.0.17.5;zone-b;y\n",
    "labels": "NAME       STATUS  ROLES   LABELS\n"
    + "".join(
        f"{ip}  Ready  <none>  os=linux,topology.kubernetes.io/zone={zone}\n"
        for zone, ip in ADDRESSES.items()
    ),
    "wide": "NAME  STATUS  ROLES  INTERNAL-IP  OS-IMAGE        ZONE\n"
    + "".join(
        f"n-{zone[-1]}   Ready   none   {ip:13}Amazon Linux 2  {zone}\n" for zone, ip in ADDRESSES.items()
    ),
}


@pytest.mark.parametrize("save", WAYS_OF_SAVING.values(), ids=WAYS_OF_SAVING)
@pytest.mark.parametrize("name", INVENTORIES)
def test_inventories(tmp_path, name, save):
    done = init(tmp_path, save(INVENTORIES[name]))
    if name == "yarn-nodes.txt":
        assert done.exit_code == 2 and "not their zones" in done.stderr and "-printTopology" in done.stderr
        return
    drafted = load_topology(tmp_path / "t.toml")
    assert drafted.network.sites == tuple(ADDRESSES) and "sites" not in drafted.guessed
    assert [drafted.site_of(address) for address in ADDRESSES.values()] == [0, 1]


def test_racks_that_share_their_first_name_are_a_guess(tmp_path, caplog):
    init(tmp_path, b"h1 /dc/r1\nh2 /dc/r2\nh3 /default-rack\n")
    assert 'no zone for "h3"' in caplog.text
    drafted = load_topology(tmp_path / "t.toml")
    assert (
        drafted.network.sites == ("r1", "r2")
        and "sites" in drafted.guessed
        and drafted.site_of(zone="dc/r2") == 1
    )


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (INVENTORIES["kubectl.json"][:300], "cut short"),
        (INVENTORIES["kubectl.json"].replace("topology.", "other."), "not their zones"),
        ("h1 /a\nh1 /b\n", "in both"),
        ("host,zone\n$(x),a\n", "is not an address"),
    ],
)
def test_inventories_that_are_refused(tmp_path, content, said):
    done = init(tmp_path, content.encode())
    assert done.exit_code == 2 and said in done.stderr
