import contextlib
import json
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sparkgeo import InputError, Site, load_problem, load_topology

CONF = Path(__file__).parents[2] / "conf"
TEXT = '[sites."são"]\nslots = 2\n[sites.b]\n[defaults]\nbandwidth = "8 Mbit/s"\nprice = 0.5\n'
BASE = {"sites": {"east": {}, "west": {}}, "defaults": {"bandwidth": "1 MB/s"}}
LINK = {"from": "east", "to": "west", "price": 1}


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "t.conf"
        content = json.dumps(content) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_topology(path)

    return load


def claims(key, east, west):
    return BASE | {"sites": {"east": {key: east}, "west": {key: west}}}


def test_every_key():
    topology = load_topology(CONF / "two-sites.toml")
    network = topology.network
    assert topology.sites[1] == Site(
        "cloud", ("*.use1.example.internal",), (), ("s3a://logs-us/",), 16, ("us-east-1a", "/rack7")
    )
    assert (topology.driver, topology.sites[0].executors) == (0, ("0", "1"))
    assert network.bytes_per_s.tolist() == [[math.inf, 12.5e6], [50e6, math.inf]]
    assert network.price_per_gb.tolist() == [[0, 0], [0.09, 0]]
    assert network.uplink_bytes_per_s.tolist() == [125e6, math.inf]
    assert network.downlink_bytes_per_s.tolist() == [250e6, math.inf]


def test_six_regions():
    megabits = load_topology(CONF / "six-regions.toml").network.bytes_per_s * 8 / 1e6
    assert (megabits == megabits.T).all()
    assert megabits[0].tolist() == [math.inf, 169, 154, 52, 53, 104]
    assert megabits[5].tolist() == [104, 68, 65, 35, 38, math.inf]


def test_a_link_may_give_only_a_price_or_only_a_bandwidth(load):
    network = load(BASE | {"links": [LINK, {"from": "WEST", "to": "east", "bandwidth": "2 MB/s"}]}).network
    assert network.bytes_per_s.tolist() == [[math.inf, 1e6], [2e6, math.inf]]
    assert network.price_per_gb.tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("ã", "a\u0303"),
        TEXT.replace("sites", "Sites").replace("price", '" PRICE "').replace("0.5", '"0,5"'),
        {
            "sites": {" são ": {"slots": "2"}, "b": {}},
            "defaults": {"bandwidth": "8Mbps", "price": 0.5},
            "links": None,
        },
    ],
    ids=lambda content: "",
)
def test_files_as_people_save_them(load, content):
    topology = load(content)
    assert topology.sites == (Site("são", slots=2), Site("b"))
    assert (topology.network.bytes_per_s[0, 1], topology.network.price_per_gb[0, 1]) == (1e6, 0.5)


def test_a_guessed_code_page_is_reported(load, caplog):
    load(TEXT.encode("cp1252"))
    assert "line 1 is not UTF-8, and was read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("version = 1", "there are no sites"),
        ("version = 2\nnovelty = 1", "version: this sparkgeo reads format version 1, not 2. Upgrade"),
        (TEXT.replace('"8 Mbit/s"', "8 Mbit/s"), "Put a number with a unit in quotes."),
        (TEXT.replace("0.5", "0,5"), "line 6: not valid TOML"),
        (TEXT.replace("0.5", "nan"), "defaults.price: nan is out of range"),
        ('{"sites": {\n"a": {},}}', "line 2: not valid JSON"),
        ("// note\n{}", "Remove the comment"),
        ("```toml\n" + TEXT, "Remove the Markdown fences."),
        ('{"sites": {"a": {}, "a": {}}}', 'key "a" is given twice'),
        ('{"sites": {}, "Sites": {}}', 'key "sites" is given twice'),
        ({"sites": {"a": {}, "A": {}}}, 'sites.A: differs from "a" only in letter case'),
        ({"sites": ["a"]}, "sites: found a list where a table belongs"),
        ({"sites": {"a": {"host": []}}}, 'sites.a: unknown key "host". Did you mean "hosts"?'),
        ({"sites": {"a": {"slots": -1}}}, "sites.a.slots: -1 is negative"),
        ({"sites": {"a": {"uplink": "0 MB/s"}}}, 'sites.a.uplink: "0 MB/s" would carry nothing'),
        ({"sites": BASE["sites"]}, 'no bandwidth from "east" to "west" (nor for 1 more)'),
        (BASE | {"measurements": {}}, "measurements: `files` is missing"),
        (BASE | {"driver": "est"}, 'driver: there is no site "est". Did you mean'),
        (
            BASE | {"links": [LINK | {"to": "wset"}]},
            'links[0].to: there is no site "wset". Did you mean "west"?',
        ),
        (BASE | {"links": [LINK | {"bandwidth": "169"}]}, 'links[0].bandwidth: "169" has no unit'),
        (BASE | {"links": [LINK | {"to": "east"}]}, 'links[0]: links "east" to itself'),
        (BASE | {"links": [LINK | {"price": None}]}, "links[0]: says nothing"),
        (BASE | {"links": [{"to": "east"}]}, "links[0]: `from` is missing"),
        (BASE | {"links": [LINK | {"both_ways": "maybe"}]}, "neither true nor false"),
        (
            BASE | {"links": [LINK, {"from": "west", "to": "east", "price": 2, "both_ways": True}]},
            'links[1]: the link from "east" to "west" is already given by links[0]',
        ),
        (
            claims("hosts", ["10.0.0.0/8", "10.0.0.1"], ["10.9.0.0/16"]),
            'overlaps "10.0.0.0/8" at sites.east.hosts[0]',
        ),
        (claims("hosts", ["Node"], ["node."]), "overlaps"),
        (claims("hosts", ["*.example"], ["*.west.example"]), "overlaps"),
        (claims("hosts", ["n1"], ["n[0-9]"]), "overlaps"),
        (claims("hosts", ["10.0.0.256"], []), "is not an address, CIDR range, name or glob"),
        (claims("hosts", ["node:7077"], []), "with no port"),
        (claims("hosts", [None], []), "null is not a name"),
        (claims("executors", [0], ["0"]), "overlaps"),
        (claims("paths", ["s3://a/b/"], ["s3a://a/b"]), "overlaps"),
        (claims("paths", ["data"], []), "is not absolute"),
        (claims("paths", ["/data/*"], []), "paths are prefixes"),
        ({"sites": {str(site): {} for site in range(501)}}, "501 sites are over the limit of 500"),
        (b" " * 8_000_001, "larger than the limit of 8 MB"),
        ('{"a":' * 100_000, "nested more than 32 levels"),
        ("a = " + "[" * 40 + "]" * 40, "nested more than 32 levels"),
        ("a." * 100_000 + "a = 1", "nested more than 32 levels"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_name_the_file_the_place_and_the_cure(load, tmp_path, content, message):
    with pytest.raises(InputError) as refusal:
        load(content)
    assert str(refusal.value).startswith(f"{tmp_path / 't.conf'}: ")
    assert message in str(refusal.value)


def test_neighbouring_claims_do_not_overlap(load):
    topology = load(claims("hosts", ["10.0.0.0/24", "::/0", "n1*"], ["10.0.1.0/24", "n2?"]))
    assert [topology.site_of([host]) for host in ("10.0.0.255", "10.0.1.0", "n21")] == [0, 1, 1]


def test_200_sites_with_every_link_load(load):
    sites = {f"s{n}": {"hosts": [f"10.{n}.0.0/16", f"*.s{n}.example"], "paths": f"/s{n}"} for n in range(200)}
    links = [LINK | {"from": f"s{n}", "to": f"s{m}"} for n in range(200) for m in range(n)]
    topology = load(BASE | {"sites": sites, "links": links})
    assert topology.site_of(["a.s199.example"]) == 199


VOCABULARY = """version driver sites defaults links hosts executors paths uplink slots from to bandwidth price
both_ways jobs input run objective deadline east west 1MB/s 10.0.0.0/8 *.a [ /x"""
WORDS = st.sampled_from(VOCABULARY.split())
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=8,
)
DOCUMENTS = st.one_of(
    st.builds(lambda key, value: BASE | {key: value}, WORDS, VALUES),
    st.builds(claims, st.sampled_from(["hosts", "executors", "paths", "slots", "uplink"]), VALUES, VALUES),
    st.builds(lambda key, value: BASE | {"links": [LINK | {key: value}]}, WORDS, VALUES),
    st.builds(
        lambda run, size: claims("slots", 1, 1) | {"jobs": {"j": {"run": run, "input": size}}}, VALUES, VALUES
    ),
)
DAMAGED = st.builds(
    lambda at, junk: TEXT.encode()[:at] + junk + TEXT.encode()[at:], st.integers(0, 80), st.binary()
)


@pytest.mark.parametrize("reader", [load_topology, load_problem])
@given(content=st.binary() | DAMAGED | DOCUMENTS.map(lambda document: json.dumps(document).encode()))
def test_any_bytes_give_a_result_or_an_input_error(tmp_path_factory, reader, content):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(content)
    with contextlib.suppress(InputError):
        reader(path)
