"""The real engine, with its process id and token on show, and a fault that a test switches on by a file."""

import json
import os
import shlex
import signal
import socket
import sys
import time
from pathlib import Path


class FaultyEngine:
    """A test's side of it. `python` is the value for spark.sparkgeo.python."""

    def __init__(self, folder):
        self._folder = folder
        self.python = folder / "python"
        self.python.write_text(
            f'#!/bin/sh\n[ "$2" = sparkgeo.engine ] || exec {shlex.quote(sys.executable)} "$@"\n'
            f"exec {shlex.join([sys.executable, __file__, str(folder)])}\n"
        )
        self.python.chmod(0o755)

    @property
    def details(self):
        """Its `pid`, `port` and `token`."""
        return json.loads((self._folder / "engine.json").read_text())

    @property
    def fault(self):
        return fault_in(self._folder)

    @property
    def has_held_a_merge(self):
        return (self._folder / "held").exists()

    def set_fault(self, fault):
        (self._folder / "sampled").unlink(missing_ok=True)
        (self._folder / "fault").write_text(fault)

    def signal(self, number=signal.SIGKILL):
        os.kill(self.details["pid"], number)


def fault_in(folder):
    return (folder / "fault").read_text() if (folder / "fault").exists() else ""


def resolve_from(hosts_file):
    pairs = [line.split() for line in hosts_file.read_text().splitlines()]

    def getaddrinfo(host, *_, **__):
        found = [address for address, name in pairs if name == host] or [host] * host[0].isdigit()
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", (address, 0)) for address in found]

    def gethostbyaddr(_):
        raise socket.herror("no reverse records")

    socket.getaddrinfo, socket.gethostbyaddr = getaddrinfo, gethostbyaddr


def run(folder):
    from sparkgeo.engine.__main__ import main
    from sparkgeo.engine.protocol.commands import (
        Advice,
        BroadcastSide,
        Command,
        DealFiles,
        FilterSide,
        KeepPlan,
        Leave,
        MergeMaps,
        Plan,
        SampleMerge,
        SplitJoins,
    )
    from sparkgeo.engine.protocol.connection import Connection
    from sparkgeo.engine.protocol.outbox import Outbox

    class Dance(Command):
        pass

    honest_add, honest_connect = Outbox.add, Connection.__init__

    def fault():
        return fault_in(folder)

    def advise(outbox, advice):
        if fault() == "dies when asked":
            os._exit(9)
        while fault() == "ponders an offer":
            time.sleep(0.05)
        while fault() == "holds the merge" and isinstance(advice, MergeMaps):
            (folder / "held").touch()
            time.sleep(0.05)
        if fault() == "drops a file" and isinstance(advice, DealFiles):
            advice.files_by_task[0].pop()
        if fault() == "doubles a map" and isinstance(advice, MergeMaps):
            advice.groups[0].maps.append(advice.groups[1].maps[0])
        if fault() == "drops reducers" and isinstance(advice, MergeMaps):
            advice.groups[0].cuts[-1] -= 1
        if fault() == "misjoins" and isinstance(advice, BroadcastSide):
            advice.wait_s = 0.001
        if fault() == "misjoins" and isinstance(advice, FilterSide):
            advice.side = 1 - advice.side
        if fault() == "misjoins" and isinstance(advice, SplitJoins):
            advice.early.pop()
        if isinstance(advice, SampleMerge):
            (folder / "sampled").touch()
        return honest_add(outbox, advice)

    def add(outbox, plan):
        if fault() == "holds the sample" and isinstance(plan, Plan | Leave) and (folder / "sampled").exists():
            return None
        if isinstance(plan, Advice) and not isinstance(plan, KeepPlan):
            return advise(outbox, plan)
        if not isinstance(plan, Plan):
            return honest_add(outbox, plan)
        tasks = [task for own in plan.tasks_by_site for task in own]
        nothing = [[]] * (len(plan.tasks_by_site) - 1)
        while fault() == "ponders":
            time.sleep(0.05)
        if fault() == "dies":
            os._exit(9)
        if fault() == "gibberish":
            return honest_add(outbox, Dance())
        wrong = {
            "forgets": [tasks[1:], *nothing],
            "invents": [[*tasks, 10**6], *nothing],
            "miscounts": [tasks],
            "first site": [tasks, *nothing],
            "second site": [[], tasks, *nothing[1:]],
            "last site": [*nothing, tasks],
        }
        plan.tasks_by_site = wrong.get(fault(), plan.tasks_by_site)
        return honest_add(outbox, plan)

    def connect(connection, greeting):
        details = {"pid": os.getpid(), "port": greeting.port, "token": greeting.token}
        (folder / "engine.json").write_text(json.dumps(details))
        honest_connect(connection, greeting)
        if (folder / "hosts").exists():
            resolve_from(folder / "hosts")

    if fault() == "stays down":
        sys.exit("staying down")
    Outbox.add, Connection.__init__ = add, connect
    main()


if __name__ == "__main__":
    run(Path(sys.argv[1]))
