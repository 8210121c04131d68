"""An event log's events, and what is missing from them."""

import codecs as text_codecs
import contextlib
import functools
import itertools
import json
import os
import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

from sparkgeo.inputs.event_logs import codecs
from sparkgeo.inputs.event_logs.parts import HOW_TO_GIVE_ONE, missing_parts, parts_of
from sparkgeo.inputs.text.files import FilePath, marked_encoding
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import printable

Event = dict[str, Any]
#: A longer line is passed over. Only SQL plans get near this.
MAX_LINE_BYTES = 32_000_000
#: Databricks begins each part with this, in place of SparkListenerLogStart.
DATABRICKS_START = "DBCEventLoggingListenerMetadata"
_KIND = re.compile(rb'"Event"\s*:\s*"(?:[\w.]*\.)?(\w+)"')
_ROLLOVER = re.compile(rb'"Rollover Number"\s*:\s*(\d{1,9})')


class EventLog:
    def __init__(self, path: FilePath) -> None:
        """Raises InputError if there is no log there."""
        self.name = printable(os.fspath(path))
        try:
            self._found = parts_of(Path(os.path.expanduser(path)), self._scratch_folder)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        except (OSError, ValueError) as error:
            cure = "Copy it to this machine first." if "://" in self.name else "Check the path."
            raise InputError(
                f"{self.name}: cannot be read: {getattr(error, 'strerror', None) or error}. {cure}"
            ) from None
        #: As stored, which is what progress counts.
        self.size_bytes = sum(part.size_bytes for part in self._found.parts)
        self.unreadable_lines = 0
        #: What the log lacks, in sentences. It is whole once its events have been read.
        self.gaps: list[str] = []

    def events(
        self, kinds: Collection[str], progress: Callable[[int], None] = lambda _: None
    ) -> Iterator[Event]:
        """Yield the events of these kinds, with "Event" free of any package name.

        Raises:
            InputError: it holds no event at all.
        """
        wanted, done_bytes, has_events = {kind.encode() for kind in kinds}, 0, False
        rollovers: list[int] = []
        self.gaps = list(self._found.gaps)
        for part in self._found.parts:
            try:
                with part.open() as file:
                    for lines in _lines(codecs.chunks(file)):
                        for line in lines:
                            if not (kind := _KIND.search(line, 0, 200) or _KIND.search(line)):
                                continue
                            has_events = True
                            if kind[1] == DATABRICKS_START.encode():
                                rollovers += map(int, _ROLLOVER.findall(line))
                            if kind[1] in wanted and (event := self._parse(line)):
                                event["Event"] = kind[1].decode()
                                yield event
                        progress(done_bytes + file.tell())
            except (InputError, OSError, zipfile.BadZipFile, RuntimeError) as error:
                if not has_events and part is self._found.parts[-1]:
                    raise InputError(f"{printable(part.name)}: {error}") from None
                self.gaps.append(f"The rest of {printable(os.path.basename(part.name))} is left out: {error}")
            done_bytes += part.size_bytes
        if not has_events:
            raise InputError(f"{self.name}: it holds no Spark event. {HOW_TO_GIVE_ONE}")
        self.gaps += missing_parts(sorted(rollovers), 0)

    def _scratch_folder(self) -> str:
        folder = tempfile.mkdtemp(prefix="sparkgeo-")
        weakref.finalize(self, functools.partial(shutil.rmtree, folder, ignore_errors=True))
        return folder

    def _parse(self, line: bytes) -> Event | None:
        with contextlib.suppress(ValueError, RecursionError):
            if isinstance(event := json.loads(line.decode(errors="replace")), dict):
                return event
        self.unreadable_lines += 1
        return None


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
