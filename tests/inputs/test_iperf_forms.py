"""Forms that the installed iperfs write seldom or never. tests/testbed/test_real_iperf.py has the others."""

import itertools
import json

import pytest

from sparkgeo.inputs.bandwidth.detect import parse_measurements

CLIENT, SERVER = "10.0.0.1", "10.0.0.2"


def read(text):
    found = parse_measurements(text.encode(), "file")
    return [
        (one.sender[0], one.receiver[0], one.bits_per_s, one.side) for one in found.readings
    ], found.skipped


def run(end, server=False, intervals=(), **test):
    local, remote = (SERVER, CLIENT) if server else (CLIENT, SERVER)
    start = {
        "connected": [{"local_host": local, "remote_host": remote}],
        "accepted_connection" if server else "connecting_to": {"host": remote},
        "test_start": {"protocol": "TCP", "reverse": 0, **test},
    }
    return {"start": start, "intervals": list(intervals), "end": end}


def sums(sent, received):
    return {"sum_sent": {"bits_per_second": sent}, "sum_received": {"bits_per_second": received}}


def test_repeated_keys_of_bidir_before_3_11():
    both = f"{json.dumps(sums(11, 10))[:-1]}, {json.dumps(sums(22, 20))[1:]}"
    text = json.dumps(run("END")).replace('"END"', both)
    assert read(text) == ([(CLIENT, SERVER, 10, "receiver"), (SERVER, CLIENT, 20, "receiver")], [])


def test_udp_before_3_11():
    client = run({"sum": {"bits_per_second": 100, "lost_percent": 25}}, protocol="UDP")
    intervals = [{"sum": {"bytes": size, "seconds": 1, "omitted": size == 1}} for size in (1, 10, 20)]
    server = run({"sum": {"bits_per_second": 0, "lost_percent": 25}}, True, intervals, protocol="UDP")
    assert [row[2:] for row in read(json.dumps([client, server]))[0]] == [(75, "receiver"), (120, "receiver")]


def streamed(document, *extra):
    events = [("start", document["start"]), ("interval", {}), *extra, ("end", document["end"])]
    return "".join(json.dumps({"event": event, "data": data}) + "\n" for event, data in events)


def test_streams_with_an_error_and_with_the_full_document():
    good = run(sums(11, 10))
    text = streamed(good, ("error", "interrupt")) + streamed(
        good, ("server_output_json", run(sums(0, 9), True))
    )
    assert read(text + json.dumps(good)) == (
        [(CLIENT, SERVER, 10, "receiver")],
        ["run 1 (line 1): interrupt"],
    )


def test_a_log_with_junk_failures_and_a_cut():
    good, failed, empty = run(sums(11, 10)), run(sums(11, 0)) | {"error": "interrupt"}, run(sums(11, 0))
    parts = [json.dumps(one, indent=1) for one in (failed, good, empty, run({}), good)]
    rows, skipped = read("warning: {x}\n" + parts[1][:90] + "\n" + "\n".join(parts))
    assert rows == [(CLIENT, SERVER, 10, "receiver")] * 2
    for why, expected in zip(
        skipped, ["cut short", "interrupt", "no data arrived", "no totals"], strict=True
    ):
        assert expected in why


OPENING = (
    f"Connecting to host s, port 5201\n[  4] local {CLIENT} port 40000 connected to {SERVER} port 5201\n"
)
RULE = "- - - - - - - - - -\n"


def test_text_of_udp_before_3_2():
    summary = "[ ID] Interval Transfer Bandwidth Jitter Lost/Total Datagrams\n"
    summary += "[  4]   0.00-10.00  sec   119 MBytes   100 Mbits/sec  0.2 ms  25/100 (25%)\n"
    assert read(OPENING + RULE + summary) == ([(CLIENT, SERVER, 75e6, "receiver")], [])


def test_text_of_an_interrupted_or_refused_client():
    summary = (
        "[  4]   0.00-1.00  sec   1 MBytes   8 Mbits/sec  sender\n"
        "[  4]   0.00-1.00  sec  0.00 Bytes  0.00 bits/sec  receiver\n"
    )
    errors = "iperf3: interrupt - the client has terminated\niperf3: error - unable to connect to server\n"
    rows, skipped = read(OPENING + RULE + summary + errors)
    assert (rows, len(skipped)) == ([], 2)


@pytest.mark.parametrize(("column", "side"), [("writecnt", "sender"), ("readcnt", "receiver")])
def test_iperf_2_2_puts_the_client_first_on_both_ends(column, side):
    text = f"time,srcaddress,srcport,dstaddr,dstport,transferid,istart,iend,bytes,speed,{column}\n"
    text += "".join(
        f"+0000:2026010100000{end}.5,{CLIENT},40000,{SERVER},5001,1,0.0,{end}.0,9,{rate},-1\n"
        for end, rate in ((1, 99), (2, 72))
    )
    assert read(text) == ([(CLIENT, SERVER, 72, side)], [])


def test_iperf2_runs_that_follow_one_another_are_not_added_up():
    text = "".join(f"202601010000{n}0,{SERVER},5001,{CLIENT},4000{n},{n},0.0-10.0,9,{n}00\n" for n in (1, 2))
    assert [row[2] for row in read(text)[0]] == [100, 200]


def in_any_order(opening, rest):
    """iperf2's threads race to print a run's banners and connections."""
    return ["".join(order) + rest for order in itertools.permutations(opening)]


def iperf2_rows(*rates):
    return "".join(f"[{stream}] 0.0-3.0 sec 1 MBytes {rate} bits/sec\n" for stream, rate in rates)


def test_iperf2_banner_of_a_client_may_follow_its_connections():
    def runs(name, address):
        banner = f"Client connecting to {name}, UDP port 5009\n"
        streams = [f"[ {n}] local {CLIENT} port 400{n} connected with {address} port 5009\n" for n in (1, 2)]
        return in_any_order([banner, *streams], iperf2_rows((1, 10), (2, 20), ("SUM", 30)))

    for texts in itertools.product(runs("east", SERVER), runs("west", "10.0.0.3")):
        found = parse_measurements("".join(texts).encode(), "file")
        assert [(set(one.receiver), one.bits_per_s, one.udp) for one in found.readings] == [
            ({"east", SERVER}, 30, True),
            ({"west", "10.0.0.3"}, 30, True),
        ], texts
        assert not found.skipped


def test_iperf2_banners_of_a_dual_test_may_follow_its_connections():
    listen, connect = "Server listening on TCP port {}\n", "Client connecting to {}, TCP port {}\n"
    there = f"[ 1] local {CLIENT} port 4000 connected with {SERVER} port 5009\n"
    back = f"[ 2] local {CLIENT} port 7000 connected with {SERVER} port 4001\n"
    opening = [listen.format(7000), connect.format(SERVER, 5009), there, back]
    for text in in_any_order(opening, iperf2_rows((1, 40), (2, 16))):
        assert sorted(read(text)[0]) == [(CLIENT, SERVER, 40, "sender"), (SERVER, CLIENT, 16, "receiver")]

    there = f"[ 1] local {SERVER} port 5009 connected with {CLIENT} port 4000\n"
    back = f"[ *2] local {SERVER} port 4001 connected with {CLIENT} port 7000 (reverse)\n"
    opening = [connect.format(CLIENT, 7000), there, back]
    for text in in_any_order(opening, iperf2_rows((1, 40), ("*2", 16), ("SUM", 56))):
        readings = sorted(read(listen.format(5009) + text)[0])
        assert readings == [(CLIENT, SERVER, 40, "receiver"), (SERVER, CLIENT, 16, "sender")]


def test_iperf2_sum_of_streams_is_no_run_of_a_listener_that_nobody_reached():
    text = f"Client connecting to {SERVER}, TCP port 5001\n"
    text += "".join(f"[ {n}] local {CLIENT} port 400{n} connected with {SERVER} port 5001\n" for n in (1, 2))
    text += "Server listening on TCP port 7000\n" + iperf2_rows((1, 10), (2, 20), ("SUM", 30))
    assert read(text) == ([(CLIENT, SERVER, 30, "sender")], [])
