"""What the testbed's benchmarks share: their options, and Markdown tables."""

import argparse
import json
import os
import re
import statistics
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sparkgeo.testbed import Application, Result, unavailable_reason

MIN_RUNS = 3


@dataclass(frozen=True)
class Measurement:
    seconds: float
    answer: object
    cross_site_bytes: float

    @staticmethod
    def of(result: Result, answer: object) -> "Measurement":
        assert result.traffic_bytes is not None
        return Measurement(result.seconds, answer, float(result.traffic_bytes.sum()))


def parse_arguments(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Add the common options and parse. Exits if there can be no testbed: times would mean nothing."""
    parser.add_argument(
        "--runs",
        type=int,
        default=MIN_RUNS,
        help=f"measured runs of each arm; the suite multiplies its rounds by RUNS/{MIN_RUNS}",
    )
    parser.add_argument("--log-dir", type=Path, help="keep the logs here")
    parser.add_argument(
        "--conf", action="append", default=[], metavar="NAME=VALUE", help="a Spark setting for every arm"
    )
    arguments = parser.parse_args()
    if arguments.runs < MIN_RUNS:
        parser.error(f"--runs: a median needs at least {MIN_RUNS}")
    if not all("=" in setting for setting in arguments.conf):
        parser.error("--conf: write NAME=VALUE")
    arguments.conf = dict(setting.split("=", 1) for setting in arguments.conf)
    if reason := unavailable_reason():
        sys.exit(f"This benchmark needs the testbed, but {reason}")
    return arguments


def decision_log(application: Application) -> list[dict[str, Any]]:
    (log,) = (application.log_dir / "sparkgeo").iterdir()
    return [json.loads(line) for line in log.read_text().splitlines(keepends=True) if line.endswith("\n")]


def median_and_range(values: Sequence[float], digits: int = 1) -> str:
    return f"{statistics.median(values):.{digits}f} ({min(values):.{digits}f}-{max(values):.{digits}f})"


def markdown_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [headers, ["---"] * len(headers), *rows])


def machine(cpu_info: Path = Path("/proc/cpuinfo")) -> str:
    """Runs resume only on a machine of the same description, so it names the processor where Linux does."""
    text = cpu_info.read_text() if cpu_info.exists() else ""
    model = re.search(r"^model name\s*: (.+)", text, re.MULTILINE)
    return f"Spark {version('pyspark')}, {os.cpu_count()} cores" + (f" of {model[1]}" if model else "")


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
