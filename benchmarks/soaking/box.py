"""The testbed's Spark processes and links, as its driver sees them.

The driver is inside the testbed's PID namespace, so /proc lists nothing that the soak did not start.
"""

import contextlib
import os
import socket
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sparkgeo.testbed.namespaces import find_tool

#: No interface has this address, so frames that are sent to it vanish.
_NOBODY = "02:00:00:00:00:01"


@dataclass(frozen=True)
class Jvm:
    pid: int
    arguments: list[str]
    environment: dict[str, str]

    @property
    def address(self) -> str:
        return self.environment["SPARK_LOCAL_IP"]

    def send(self, signal_number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, signal_number)


def executors() -> dict[str, Jvm]:
    found = _jvms("org.apache.spark.executor.CoarseGrainedExecutorBackend")
    return {one.arguments[one.arguments.index("--executor-id") + 1]: one for one in found}


def workers() -> list[Jvm]:
    return _jvms("org.apache.spark.deploy.worker.Worker")


def shuffle_files(executor: Jvm) -> list[Path]:
    folder = Path(executor.environment["SPARK_EXECUTOR_DIRS"])
    return list(folder.glob("blockmgr-*/*/shuffle_*.data"))


@contextlib.contextmanager
def silenced(sender: Jvm, addresses: list[str]) -> Iterator[None]:
    """Lose all that the sender's site sends to these addresses, with no error, as a cut cable does."""

    def neighbours(lines: list[str]) -> None:
        enter = [find_tool("nsenter"), "--target", str(sender.pid), "--net"]
        subprocess.run([*enter, find_tool("ip"), "-batch", "-"], input="".join(lines), text=True, check=True)

    neighbours([f"neigh replace {one} lladdr {_NOBODY} dev wan nud permanent\n" for one in addresses])
    try:
        yield
    finally:
        neighbours([f"neigh del {one} dev wan\n" for one in addresses])


def is_resending(sender: Jvm, addresses: list[str]) -> bool:
    """Whether a connection from the sender's site to one of these addresses has timed out on its data."""
    wanted = {socket.inet_aton(one)[::-1].hex().upper() for one in addresses}
    rows = [line.split() for line in Path(f"/proc/{sender.pid}/net/tcp").read_text().splitlines()[1:]]
    return any(row[2].partition(":")[0] in wanted and int(row[6], 16) for row in rows)


def _jvms(main_class: str) -> list[Jvm]:
    found = []
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            arguments = (folder / "cmdline").read_text().split("\0")
            if main_class in arguments:
                variables = (one.partition("=") for one in (folder / "environ").read_text().split("\0"))
                found.append(Jvm(int(folder.name), arguments, {name: value for name, _, value in variables}))
    return found
