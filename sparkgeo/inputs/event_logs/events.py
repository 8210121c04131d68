"""An event log's events, from a file, a rolling directory or the history server's zip."""

import codecs as text_codecs
import contextlib
import functools
import itertools
import json
import logging
import os
import re
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from sparkgeo.inputs.event_logs import codecs
from sparkgeo.inputs.text.files import FilePath, marked_encoding
from sparkgeo.inputs.text.tables import ZIP_MARK
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import printable

Event = dict[str, Any]
#: A longer line is passed over. Only SQL plans get near this, and they are not needed.
MAX_LINE_BYTES = 32_000_000
_USE_REPORT = "For a decision log, use `sparkgeo report`."
_ROLLED = re.compile(r"events_(\d+)_.*")
_KIND = re.compile(rb'"Event"\s*:\s*"(?:[\w.]*\.)?(\w+)"')

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Part:
    name: str
    size_bytes: int
    open: Callable[[], IO[bytes]]


def looks_like_event_log(path: FilePath) -> bool:
    try:
        with open(path, "rb") as file:
            start = file.read(200)
        if start.startswith(ZIP_MARK):
            with zipfile.ZipFile(path) as archive:
                return "[Content_Types].xml" not in archive.namelist()
    except (OSError, ValueError, zipfile.BadZipFile):
        return os.path.isdir(path)
    return codecs.is_compressed(start) or b'"Event"' in start.replace(b"\x00", b"")


class EventLog:
    def __init__(self, path: FilePath) -> None:
        """Raises InputError if there is no log there."""
        self.name = printable(os.fspath(path))
        try:
            self._parts = _parts(Path(os.path.expanduser(path)))
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (OSError, ValueError, zipfile.BadZipFile) as error:
            cure = "Copy it to this machine first." if "://" in self.name else "Check the path."
            raise InputError(
                f"{self.name}: cannot be read: {getattr(error, 'strerror', None) or error}. {cure}"
            ) from None
        #: As stored, which is what progress counts.
        self.size_bytes = sum(part.size_bytes for part in self._parts)
        self.unreadable_lines = 0

    def events(
        self, kinds: Collection[str], progress: Callable[[int], None] = lambda _: None
    ) -> Iterator[Event]:
        """Yield the events of these kinds, with "Event" free of any package name.

        Raises:
            InputError: it holds no event at all.
        """
        wanted, done_bytes, has_events = {kind.encode() for kind in kinds}, 0, False
        for part in self._parts:
            try:
                with part.open() as file:
                    for lines in _lines(codecs.chunks(file)):
                        for line in lines:
                            kind = _KIND.search(line, 0, 200) or _KIND.search(line)
                            has_events = has_events or kind is not None
                            if kind and kind[1] in wanted and (event := self._parse(line)):
                                event["Event"] = kind[1].decode()
                                yield event
                        progress(done_bytes + file.tell())
            except (InputError, OSError, zipfile.BadZipFile, RuntimeError) as error:
                if not has_events:
                    raise InputError(f"{printable(part.name)}: {error}") from None
                _log.warning("%s: %s The rest of that file is left out.", printable(part.name), error)
            done_bytes += part.size_bytes
        if not has_events:
            raise InputError(
                f"{self.name}: it holds no Spark event. Give a file or folder from spark.eventLog.dir. "
                + _USE_REPORT
            )

    def _parse(self, line: bytes) -> Event | None:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(event := json.loads(line.decode(errors="replace")), dict):
                return event
        self.unreadable_lines += 1
        return None


def _parts(path: Path) -> list[_Part]:
    if path.is_dir():
        files = [
            entry for entry in path.iterdir() if not entry.name.startswith(".") and entry.name != "sparkgeo"
        ]
        if len(files) == 1 and not _ROLLED.fullmatch(files[0].name):
            return _parts(files[0])
        return _in_order([_file_part(entry) for entry in files])
    with path.open("rb") as file:
        if file.read(4) != ZIP_MARK:
            return [_file_part(path)]
    archive = zipfile.ZipFile(path)
    members = [
        entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX" not in entry.filename
    ]
    parts = [
        _Part(f"{path}/{one.filename}", one.file_size, functools.partial(archive.open, one))
        for one in members
    ]
    return parts if len(parts) == 1 else _in_order(parts)


def _file_part(path: Path) -> _Part:
    return _Part(str(path), path.stat().st_size, lambda: path.open("rb"))


def _in_order(parts: list[_Part]) -> list[_Part]:
    rolled = [
        (int(match[1]), part) for part in parts if (match := _ROLLED.fullmatch(os.path.basename(part.name)))
    ]
    if not rolled or len({os.path.dirname(part.name) for _, part in rolled}) > 1:
        raise InputError(
            "this is not one application's event log. Name one file or eventlog_v2_ folder in it."
            + f" {_USE_REPORT}" * any(part.name.endswith(".jsonl") for part in parts)
        )
    # A compacted file stands for all those up to its number.
    compacted = max((number for number, part in rolled if part.name.endswith(".compact")), default=0)
    kept = [
        (n, part)
        for n, part in rolled
        if n > compacted or (n == compacted and part.name.endswith(".compact"))
    ]
    return [part for _, part in sorted(kept, key=lambda pair: pair[0])]


def _lines(chunks: Iterator[bytes]) -> Iterator[list[bytes]]:
    pending: list[bytes] = []
    pending_bytes = 0
    for chunk in _as_utf8(chunks):
        *whole, rest = chunk.split(b"\n")
        if whole:
            whole[0] = b"".join([*pending, whole[0]]) if pending_bytes <= MAX_LINE_BYTES else b""
            pending, pending_bytes = [], 0
        if (pending_bytes := pending_bytes + len(rest)) <= MAX_LINE_BYTES:
            pending.append(rest)
        yield whole
    yield [b"".join(pending)]


def _as_utf8(chunks: Iterator[bytes]) -> Iterable[bytes]:
    """A log that went through PowerShell's `>` is UTF-16."""
    first = next(chunks, b"")
    everything = itertools.chain([first.removeprefix(text_codecs.BOM_UTF8)], chunks)
    encoding = marked_encoding(first) or "utf-8"
    if encoding == "utf-8":
        return everything
    decoder = text_codecs.getincrementaldecoder(encoding)(errors="replace")
    return (decoder.decode(chunk).encode() for chunk in everything)
