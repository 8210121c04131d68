"""However its owner ends, a testbed leaves no process and no file."""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

OWNER = """
import signal, sys
from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.testbed import Testbed
signal.signal(signal.SIGINT, signal.default_int_handler)
with Testbed(load_topology(sys.argv[1])) as testbed:
    testbed.run_in("west", ["sh", "-c", "setsid sleep 120 &"])
    print("ready", flush=True)
    raise RuntimeError(sys.stdin.readline())
"""


def processes_with(variable):
    """Return the ids of the processes that inherited this entry of the environment."""
    found = []
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if variable.encode() in (entry / "environ").read_bytes().split(b"\0"):
                found.append(int(entry.name))
    return found


@pytest.mark.parametrize("ending", ["exception", "SIGINT", "SIGTERM", "SIGKILL"])
def test_nothing_is_left(namespaces_work, three_sites_file, tmp_path, ending):
    mark = f"TMPDIR={tmp_path}"
    with subprocess.Popen(
        [sys.executable, "-c", OWNER, three_sites_file],
        env={**os.environ, "TMPDIR": str(tmp_path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as owner:
        assert owner.stdout.readline() == b"ready\n"
        assert len(processes_with(mark)) > 5
        assert list(tmp_path.iterdir())
        if ending == "exception":
            owner.stdin.close()
        else:
            owner.send_signal(signal.Signals[ending])
        assert owner.wait(60) != 0
    deadline = time.monotonic() + 30
    while processes_with(mark) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert processes_with(mark) == []
    assert list(tmp_path.iterdir()) == []
