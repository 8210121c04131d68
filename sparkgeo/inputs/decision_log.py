"""Read the decision log that an application wrote."""

import json
import logging
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparkgeo.inputs.text.files import FilePath, marked_encoding
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import printable

if TYPE_CHECKING:
    import pyarrow

Record = dict[str, Any]
FORMAT_VERSION = 1
_MAX_LINE_CHARS = 64_000_000

_log = logging.getLogger(__name__)


def looks_like_decision_log(path: FilePath) -> bool:
    """A folder counts only if it has nothing else: the event log's has one of these inside it."""
    given = Path(os.path.expanduser(path))
    try:
        if given.is_dir():
            return {entry.suffix for entry in given.glob("[!.]*")} == {".jsonl"}
        with given.open("rb") as file:
            return bool(re.search(rb'"type"\s*:\s*"application"', file.read(400).replace(b"\x00", b"")))
    except (OSError, ValueError):
        return False


def find_log(path: FilePath) -> Path:
    """Return the file itself, or the latest application's in a folder or its `sparkgeo/`."""
    given, name = Path(os.path.expanduser(path)), printable(os.fspath(path))
    if not given.is_dir():
        return given
    logs = [*given.glob("*.jsonl")] or [*given.glob("sparkgeo/*.jsonl")]
    if not logs:
        raise InputError(
            f"{name}: there is no decision log (*.jsonl) in it. Give the folder in spark.sparkgeo.log.dir."
        )
    latest = max(logs, key=lambda log: (log.lstat().st_mtime, log.name))
    if len(logs) > 1:
        _log.warning(
            "%s has %d applications. This is the latest, %s; name a file for another.",
            name,
            len(logs),
            printable(latest.name),
        )
    return latest


def read_records(path: FilePath) -> Iterator[Record]:
    """Yield a log's records, as far as it was written.

    Raises:
        InputError: it is no decision log, or is of a later version.
    """
    file = find_log(path)
    name = printable(str(file))
    try:
        with file.open("rb") as start:
            encoding = marked_encoding(start.read(4)) or "utf-8"
        with file.open(encoding=encoding, errors="replace") as text:
            yield from parse_records(iter(lambda: text.readline(_MAX_LINE_CHARS), ""), name)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cure = "Copy it to this machine first." if ":/" in name else "Check the path."
        raise InputError(
            f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}. {cure}"
        ) from None


def parse_records(lines: Iterable[str], name: str) -> Iterator[Record]:
    has_header, damaged = False, []
    for number, line in enumerate(lines, 1):
        if not (line := line.strip("\ufeff\x00\x1a \t\r\n")):
            continue
        try:
            record = json.loads(line)
            kind = record["type"] + ""
        except (ValueError, TypeError, LookupError, RecursionError):
            record, kind = None, None
        if not has_header:
            if kind != "application":
                raise InputError(
                    f"{name}: line {number} does not begin a decision log. "
                    "For an event log, use `sparkgeo whatif`."
                )
            if record.get("version") != FORMAT_VERSION:
                raise InputError(
                    f"{name}: this sparkgeo reads version {FORMAT_VERSION} of the log. Upgrade sparkgeo."
                )
            has_header = True
        if kind is None:
            damaged.append(number)
        else:
            yield record
    if damaged:
        _log.warning(
            "%s: left out line %d, which is cut short or damaged%s.",
            name,
            damaged[0],
            f", and {len(damaged) - 1} more" * (len(damaged) > 1),
        )


def load_decision_log(path: FilePath) -> dict[str, "pyarrow.Table"]:
    """Return a table for each type of record in a decision log, or in the latest one in a folder.

    Raises:
        InputError: names the file and the cure.
    """
    import pyarrow

    by_type: dict[str, list[Record]] = defaultdict(list)
    for record in read_records(path):
        by_type[record.pop("type")].append(record)
    try:
        return {
            kind: pyarrow.table(
                {key: [one.get(key) for one in own] for key in dict.fromkeys(k for one in own for k in one)}
            )
            for kind, own in by_type.items()
        }
    except (pyarrow.ArrowException, OverflowError) as error:
        raise InputError(
            f"{printable(os.fspath(path))}: it has been altered ({error}). Use the original."
        ) from None
