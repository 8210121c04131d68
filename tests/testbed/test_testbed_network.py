"""The emulated links, without Spark. A busy machine is only ever slower, so rates are bounded from above."""

import os
import sys

import numpy as np
import pytest

from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.model.errors import InputError
from sparkgeo.testbed import Testbed, TestbedError, unavailable_reason

ODD = "São $(x) *"
SCALE = 0.1
SIZE_BYTES = 1_000_000

# Sends to a receiver on each of the addresses at once, and prints the seconds until all have it.
SEND = """
import socket, sys, time
from concurrent.futures import ThreadPoolExecutor
def send(address):
    with socket.create_connection((address, 9000)) as connection:
        connection.sendall(bytes(int(sys.argv[1])))
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)
start = time.monotonic()
list(ThreadPoolExecutor().map(send, sys.argv[2:]))
print(time.monotonic() - start)
"""
RECEIVE = """
import socket
server = socket.create_server(("", 9000))
print("listening", flush=True)
while True:
    with server.accept()[0] as connection:
        while connection.recv(65536):
            pass
"""


@pytest.fixture(scope="module")
def testbed(namespaces_work, three_sites):
    with Testbed(three_sites, SCALE, hosts={"east": 2}) as testbed:
        for site in three_sites.network.sites:
            testbed.start_in(site, [sys.executable, "-c", RECEIVE]).wait_for_log("listening", 60)
        yield testbed


def send(testbed, source, *destinations):
    addresses = [testbed.address(site) for site in destinations]
    return testbed.run_in(source, [sys.executable, "-c", SEND, str(SIZE_BYTES), *addresses])


def least_seconds(size_bytes, mbit_per_s):
    return 0.9 * size_bytes * 8 / (mbit_per_s * 1e6)


def test_a_link_is_shaped_and_counted_in_one_direction(testbed):
    result = send(testbed, "east", "west")
    assert float(result.value) > least_seconds(SIZE_BYTES, 16)
    assert SIZE_BYTES <= result.traffic_bytes[0, 1] < 1.1 * SIZE_BYTES
    assert result.traffic_bytes.sum() - result.traffic_bytes[0, 1] < 0.01 * SIZE_BYTES


def test_flows_share_an_uplink(testbed):
    result = send(testbed, "west", "east", ODD)
    assert float(result.value) > least_seconds(2 * SIZE_BYTES, 8)
    assert (result.traffic_bytes[1, [0, 2]] >= SIZE_BYTES).all()


def test_a_downlink_caps_a_faster_link(testbed):
    assert float(send(testbed, "east", ODD).value) > least_seconds(SIZE_BYTES, 8)


def test_traffic_within_a_site_or_from_the_hub_is_not_counted(testbed):
    assert send(testbed, "east", "east").traffic_bytes.sum() == 0
    assert send(testbed, None, "east").traffic_bytes.sum() == 0


def test_a_second_host_shares_its_sites_links(testbed):
    argv = [sys.executable, "-c", SEND, str(SIZE_BYTES), testbed.address("east", 1)]
    assert testbed.run_in("east", argv).traffic_bytes.sum() == 0
    result = testbed.run_in("west", argv)
    assert float(result.value) > least_seconds(SIZE_BYTES, 8)
    assert SIZE_BYTES <= result.traffic_bytes[1, 0] < 1.1 * SIZE_BYTES
    assert load_topology(testbed.topology_file).site_of(testbed.address("east", 1)) == 0


def test_changing_a_rate_keeps_the_count(testbed):
    send(testbed, ODD, "east")
    testbed.set_link_rate(ODD, "east", 1e6)
    assert float(send(testbed, ODD, "east").value) > least_seconds(SIZE_BYTES, 8)
    assert testbed.traffic_bytes()[2, 0] >= 2 * SIZE_BYTES


@pytest.mark.parametrize("site", [None, "east"])
def test_no_route_or_resolver_leads_out(testbed, site):
    routes = testbed.run_in(site, ["cat", "/proc/net/route"]).value.splitlines()[1:]
    assert [route.split()[0] for route in routes] == ["wan"]
    assert routes[0].split()[1] != "00000000"
    assert "hosts: files\n" in testbed.run_in(site, ["cat", "/etc/nsswitch.conf"]).value


def test_the_plugins_topology_matches_the_testbed(testbed, three_sites):
    written, given = load_topology(testbed.topology_file), three_sites.network
    assert written.network.sites == given.sites
    np.testing.assert_allclose(written.network.bytes_per_s, SCALE * given.bytes_per_s)
    np.testing.assert_allclose(written.network.uplink_bytes_per_s, SCALE * given.uplink_bytes_per_s)
    np.testing.assert_allclose(written.network.downlink_bytes_per_s, SCALE * given.downlink_bytes_per_s)
    np.testing.assert_array_equal(written.network.price_per_gb, given.price_per_gb)
    for index, site in enumerate(given.sites):
        assert written.site_of([testbed.address(site)]) == index
        assert written.site_of_path(testbed.storage.uri(site, "t/0.parquet", block_locations=False)) == index


def test_a_failed_command_shows_its_output(testbed):
    with pytest.raises(TestbedError, match=r"(?s)status 3.*last words"):
        testbed.run_in("east", ["sh", "-c", "echo last words; exit 3"])
    with pytest.raises(TestbedError, match=r"did not end within 0\.2 s"):
        testbed.run_in("east", ["sleep", "60"], timeout_s=0.2)


def test_bad_arguments_are_refused(testbed, three_sites):
    with pytest.raises(InputError, match="no site"):
        testbed.run_in("north", ["true"])
    with pytest.raises(InputError, match="two different sites"):
        testbed.set_link_rate("east", "east", 1e6)
    with pytest.raises(InputError, match="positive"):
        Testbed(three_sites, 0)
    with pytest.raises(InputError, match=r"west cannot have 2\. Give 1 to 1"):
        Testbed(three_sites, hosts=2)
    with pytest.raises(InputError, match="no site"):
        Testbed(three_sites, hosts={"north": 1})
    with pytest.raises(InputError, match="east has no host 2"):
        testbed.address("east", 2)


def test_a_missing_tool_is_the_reason(namespaces_work, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    assert unavailable_reason() == "there is no `unshare` command. Install util-linux."


# Prints the seconds that a connection takes to open, which is one round trip.
CONNECT = """
import socket, sys, time
start = time.monotonic()
socket.create_connection((sys.argv[1], 9000)).close()
print(time.monotonic() - start)
"""


def test_a_delayed_link_is_still_shaped_and_counted(namespaces_work, three_sites):
    if not os.access("/dev/net/tun", os.W_OK):
        pytest.skip("this user cannot make tap devices")
    with Testbed(three_sites, SCALE, round_trip_s=0.2) as testbed:
        testbed.start_in("west", [sys.executable, "-c", RECEIVE]).wait_for_log("listening", 60)
        opened = testbed.run_in("east", [sys.executable, "-c", CONNECT, testbed.address("west")])
        assert float(opened.value) >= 0.2
        result = send(testbed, "east", "west")
        assert float(result.value) > 0.4 + least_seconds(SIZE_BYTES, 16)
        assert SIZE_BYTES <= result.traffic_bytes[0, 1] < 1.1 * SIZE_BYTES


@pytest.mark.parametrize("round_trip_s", [-1, 80, float("nan")])
def test_a_bad_round_trip_is_refused(three_sites, round_trip_s):
    with pytest.raises(InputError, match=r"round_trip_s is .* Give 0 to 2"):
        Testbed(three_sites, round_trip_s=round_trip_s)
