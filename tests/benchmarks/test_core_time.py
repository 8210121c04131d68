"""Sharing out the cores' time, with plain processes in place of Spark's."""

import os
import subprocess
import sys
from collections import Counter

import core_time
import pytest
from core_time import DRIVER, ENGINE, EXECUTORS, IDLE, REST, Pass

BURNS_WHEN_ASKED = """
import time
print(flush=True); input()
start_s = time.process_time()
while time.process_time() < start_s + 0.3: pass
print(flush=True); input()
"""


def test_a_descendants_use_of_the_cores_goes_to_its_part():
    # The shell stands between, as a worker does.
    argv = ["sh", "-c", '"$@"; :', "sh", sys.executable, "-c", BURNS_WHEN_ASKED, "sparkgeo.engine"]
    earlier = core_time.own_processes()
    with subprocess.Popen(argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as shell:
        shell.stdout.readline()
        found = {pid: part for pid, part in core_time.own_processes().items() if pid not in earlier}
        before = core_time.core_seconds(found)
        shell.stdin.write(b"\n")
        shell.stdout.readline()
        after = core_time.core_seconds(found)
        shell.stdin.write(b"\n")
    assert len(found) == 2
    assert not {os.getpid(), os.getppid()} & {*earlier, *found}
    assert after[ENGINE] - before[ENGINE] == pytest.approx(0.3, abs=0.1)
    assert after[EXECUTORS] == after[DRIVER] == 0


def test_the_parts_sum_to_the_difference_in_time():
    stock = Pass(100, 1000, Counter({EXECUTORS: 120, DRIVER: 40, REST: 10, IDLE: 30}))
    other = Pass(110, 200, Counter({EXECUTORS: 130, DRIVER: 46, ENGINE: 8, REST: 10, IDLE: 26}))
    cells = core_time.row("sparkgeo", [(stock, other), (stock, stock)])
    assert cells == ["sparkgeo", "1.05x (1.10, 1.00)", "0.60x", "+2.5%", "+1.5%", "+2.0%", "+0.0%", "-1.0%"]
