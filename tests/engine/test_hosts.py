import socket
import threading
import time

import pytest

from sparkgeo import InputError, load_topology
from sparkgeo.engine.state.hosts import Hosts

ADDRESSES = {
    "alias.example": "10.1.0.1",
    "n2.east.example": "10.1.0.2",
    "n3.example": "fd00::3",
    "twin": "10.9.0.4",
}
TOPOLOGY = """
sites.a.hosts = [
  "alias.example", "*.east.example", "short", "rack1-*", "full.a.example", "twin", "same.a.example",
]
sites.b.hosts = ["fd00::/64", "10.9.0.0/16", "short.b.example", "same.b.example"]
defaults.bandwidth = "1 Gbit/s"
"""


@pytest.fixture
def resolver_works(monkeypatch):
    works = threading.Event()

    def getaddrinfo(host, *_, **__):
        works.wait(60)
        if host not in ADDRESSES and host not in ADDRESSES.values():
            raise socket.gaierror
        return [(0, 0, 0, "", (ADDRESSES.get(host, host), 0))]

    def gethostbyaddr(address):
        if address != "10.1.0.2":
            raise socket.herror
        return "n2.east.example", [], [address]

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr(socket, "gethostbyaddr", gethostbyaddr)
    return works


@pytest.fixture
def hosts(tmp_path, resolver_works):
    (tmp_path / "t.toml").write_text(TOPOLOGY)
    hosts = Hosts(load_topology(tmp_path / "t.toml"))
    yield hosts
    settle(hosts, resolver_works)


def settle(hosts, resolver_works):
    resolver_works.set()
    while hosts.pending:
        hosts.take_answered()
        time.sleep(0.001)


@pytest.mark.parametrize(
    ("host", "at_once", "in_the_end"),
    [
        ("10.1.0.1", None, 0),
        ("10.1.0.2", None, 0),
        ("n3.example", None, 1),
        ("[FD00:0:0:0:0:0:0:3%eth0]", 1, 1),
        ("short.c.example", 0, 0),
        ("short.b.example", 1, 1),
        ("rack1-07.c.example", 0, 0),
        ("full", 0, 0),
        ("full.c.example", None, None),
        ("n2", None, None),
    ],
)
def test_a_host_is_matched_without_waiting_for_the_resolver(hosts, resolver_works, host, at_once, in_the_end):
    assert hosts.site_of(host) == at_once
    settle(hosts, resolver_works)
    assert hosts.site_of(host) == in_the_end


def test_a_host_in_two_sites_is_an_error(hosts, resolver_works):
    assert hosts.site_of("twin") == 0
    settle(hosts, resolver_works)
    for host in ("twin", "same"):
        with pytest.raises(InputError, match='is in both "a" and "b"'):
            hosts.site_of(host)
