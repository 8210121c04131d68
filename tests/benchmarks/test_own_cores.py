"""Taking turns, with sleeping processes in place of executors."""

import subprocess
import sys
import time
from pathlib import Path

import own_cores
import pytest


@pytest.fixture
def start_executor():
    started = []

    def start(folder, host):
        folder.mkdir(parents=True, exist_ok=True)
        argv = [sys.executable, "-c", "print(flush=True); input()", "--executor-id", "0", "--hostname", host]
        started.append(subprocess.Popen(argv, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        started[-1].stdout.readline()
        return started[-1].pid

    yield start
    for process in started:
        process.kill()
        process.communicate()


def is_stopped(pid):
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "T"


def await_stopped(pids, expected):
    deadline_s = time.monotonic() + 30
    while list(map(is_stopped, pids)) != expected:
        assert time.monotonic() < deadline_s
        time.sleep(0.001)


def test_only_the_testbeds_executors_are_found(tmp_path, start_executor):
    first, second, third = (start_executor(tmp_path / "ours" / host, host) for host in "aab")
    start_executor(tmp_path / "theirs", "a")
    found = own_cores.executors_by_host(tmp_path / "ours")
    assert set(map(frozenset, found)) == {frozenset({first, second}), frozenset({third})}


def test_each_group_runs_alone_and_all_run_afterwards(tmp_path, start_executor):
    pids = [start_executor(tmp_path, host) for host in "aab"]
    with own_cores.taking_turns([pids[:2], pids[2:]]):
        await_stopped(pids, [True, True, False])
        await_stopped(pids, [False, False, True])
    assert not any(map(is_stopped, pids))
