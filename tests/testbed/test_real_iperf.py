"""Real iperf3 and iperf2 on a shaped network: their output is read, and `measure` finds the rates."""

import itertools
import json
import re
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparkgeo import load_topology
from sparkgeo.inputs.bandwidth.detect import parse_measurements
from sparkgeo.testbed import Testbed

pytestmark = pytest.mark.slow
THERE, BACK = 40e6, 16e6
PAIRS = 4
#: Each case: the program, both ends' arguments, and the directions that the client's and server's files show.
#: ">" is client to server and "<" the opposite; "s" marks one that only the sender counted.
CASES = {
    "3 json": ("iperf3", "-J", "-J -P 3", ">", ">"),
    "3 json reverse": ("iperf3", "-J", "-J -R -O 1", "<", "<s"),
    "3 json bidir": ("iperf3", "-J", "-J --bidir", "> <", "> <s"),
    "3 json udp": ("iperf3", "-J", "-J -u -b 60M --get-server-output", ">", ">"),
    "3 text": ("iperf3", "", "-P 3 -f K --get-server-output", ">", ">"),
    "3 text reverse": ("iperf3", "", "-R -O 1 -T title --timestamps", "<", "<s"),
    "3 text bidir": ("iperf3", "", "--bidir -P 2 -V", "> <", "> <s"),
    "3 text udp": ("iperf3", "", "-u -b 60M -R", "<", "<s"),
    "2 text": ("iperf", "-i 1", "-P 3 -i 1", ">s", ">"),
    "2 text enhanced reverse": ("iperf", "-e", "-e -R -f K", "<", "<s"),
    "2 text full duplex": ("iperf", "", "--full-duplex -i 1", ">s <", "> <s"),
    "2 text dual": ("iperf", "", "-d -L 7000", ">s <", "> <s"),
    "2 text udp": ("iperf", "-u", "-u -b 60M", ">", ">"),
    "2 csv": ("iperf", "-y C -i 1", "-y C -P 3 -i 1", ">s", ">s"),
    "2 csv without intervals": ("iperf", "-y C", "-y C -P 2", ">s", ">s"),
    "2 csv udp": ("iperf", "-y C -u", "-y C -u -b 60M", ">s", ">"),
}


@pytest.fixture(scope="module")
def iperfs(namespaces_work):
    if not (shutil.which("iperf3") and shutil.which("iperf")):
        pytest.skip("iperf3 or iperf is not installed")


def shaped(folder, text):
    (folder / "shaped.toml").write_text(text)
    return Testbed(load_topology(folder / "shaped.toml"))


@pytest.fixture(scope="module")
def outputs(iperfs, tmp_path_factory):
    """By case: the client's and the server's address and output. Pairs of sites share the cases out."""
    links = ", ".join(f'{{ from = "s{n}", to = "c{n}", bandwidth = "{BACK} bit/s" }}' for n in range(PAIRS))
    sites = "".join(f"sites.{end}{n} = {{}}\n" for n in range(PAIRS) for end in "cs")
    text = f'{sites}defaults.bandwidth = "{THERE} bit/s"\nlinks = [{links}]'
    with shaped(tmp_path_factory.mktemp("iperf"), text) as testbed:

        def run(pair, case):
            program, server_options, client_options, *_ = CASES[case]
            port = ["-p", str(5001 + list(CASES).index(case))]
            once = ["-1"] if program == "iperf3" else []
            server = testbed.start_in(f"s{pair}", [program, "-s", *once, *port, *server_options.split()])
            listeners = ["ss", "-Hlntu", f"sport = {port[1]}"]
            server.wait_until(lambda: testbed.run_in(f"s{pair}", listeners).value.strip(), "listen", 30)
            client = [program, "-c", testbed.address(f"s{pair}"), "-t", "3", *port, *client_options.split()]
            written = testbed.run_in(f"c{pair}", client).value
            server.wait(10 if once else 1)
            server.kill()
            return case, (
                testbed.address(f"c{pair}"),
                testbed.address(f"s{pair}"),
                written,
                server.read_log(),
            )

        def run_until_connected(pair, case):
            # With -d, iperf2 asks the server to connect back before its own listener is sure to be up.
            for _ in range(5):
                result = run(pair, case)
                if "expected reverse connect did not occur" not in result[1][2]:
                    break
            return result

        def run_share(pair):
            return [run_until_connected(pair, case) for case in list(CASES)[pair::PAIRS]]

        with ThreadPoolExecutor(PAIRS) as threads:
            return dict(itertools.chain.from_iterable(threads.map(run_share, range(PAIRS))))


@pytest.mark.parametrize("end", ["client", "server"])
@pytest.mark.parametrize("case", CASES)
def test_each_end_gives_the_true_directions_and_the_shaped_rates(outputs, case, end):
    client, server, *texts = outputs[case]
    text, expected = texts[end == "server"], CASES[case][3 + (end == "server")].split()
    found = parse_measurements(text.encode(), case)
    marks = {(client, server): ">", (server, client): "<"}
    read = {
        marks[one.sender[0], one.receiver[0]] + "s" * (one.side == "sender"): one for one in found.readings
    }
    assert (sorted(read), len(found.readings), found.skipped) == (sorted(expected), len(expected), []), text
    for mark, reading in read.items():
        assert reading.udp == ("udp" in case)
        if reading.side == "receiver":
            assert reading.bits_per_s == pytest.approx(THERE if mark == ">" else BACK, rel=0.2), text


@pytest.mark.parametrize("case", ["3 json", "3 text", "2 text", "2 csv"])
def test_a_log_of_several_runs_with_one_cut_short(outputs, case):
    whole = outputs[case][2]
    cut = whole[: whole.rindex("\n", 0, len(whole) // 3) + 1]
    single = parse_measurements(whole.encode(), case).readings
    # A later run has other client ports.
    later = re.sub(r"(?<=[ ,])[3-6](?=\d{4}[ ,])", "2", cut)
    found = parse_measurements(f"{whole}{later}".encode(), case)
    assert found.readings == single
    assert len(found.skipped) == 1


def test_measure_finds_every_rate_and_cap_and_survives_a_site_that_fails(iperfs, tmp_path):
    text = """
    sites = { a.uplink = "50 Mbit/s", b = {}, c.downlink = "45 Mbit/s" }
    defaults.bandwidth = "40 Mbit/s"
    links = [
      { from = "b", to = "a", bandwidth = "10 Mbit/s" }, { from = "c", to = "b", bandwidth = "25 Mbit/s" },
    ]
    """
    with shaped(tmp_path, text) as testbed:
        sites = "".join(f'sites.{name}.hosts = ["{testbed.address(name)}"]\n' for name in "abc")
        rest = (
            'sites.down.hosts = ["127.0.0.9"]\ndefaults.bandwidth = "1 bit/s"\n'
            'measurements.files = ["measurements/*.json"]'
        )
        (tmp_path / "t.toml").write_text(sites + rest)
        earlier = tmp_path / "measurements" / "earlier.txt"
        earlier.parent.mkdir()
        earlier.write_text("kept")
        via = [f"--via={name}={shlex.join(testbed.command_prefix(name))}" for name in "abc"]
        command = [
            "bandwidth",
            "measure",
            "--topology",
            "t.toml",
            "--seconds",
            "2",
            "--streams",
            "2",
            "--json",
        ]
        done = subprocess.run(
            [sys.executable, "-m", "sparkgeo", *command, *via, "--via=down=false"],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert not any(":520" in testbed.run_in(name, ["ss", "-Hlnt"]).value for name in "abc")
        truth = testbed.topology.network
    assert len(json.loads(done.stdout)) == 6
    assert done.stderr.count("failed: ") == 6 and "20 of 20" in done.stderr
    assert earlier.read_text() == "kept"
    measured = load_topology(tmp_path / "t.toml").network
    assert measured.bytes_per_s[:3, :3] == pytest.approx(truth.bytes_per_s, rel=0.1)
    assert measured.uplink_bytes_per_s[:3] == pytest.approx(truth.uplink_bytes_per_s, rel=0.1)
    assert measured.downlink_bytes_per_s[:3] == pytest.approx(truth.downlink_bytes_per_s, rel=0.1)
