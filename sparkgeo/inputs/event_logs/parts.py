"""Finds the files that make up an event log, in a folder or an archive that may hold others too."""

import functools
import itertools
import os
import re
import shutil
import tarfile
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import IO

from sparkgeo.inputs.event_logs import codecs
from sparkgeo.inputs.text.tables import ZIP_MARK
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_size
from sparkgeo.model.wording import printable

MAX_ARCHIVE_ENTRIES = 20_000
MAX_ARCHIVE_BYTES = 20_000_000_000
HOW_TO_GIVE_ONE = "Give a file or folder from spark.eventLog.dir. For a decision log, use `sparkgeo report`."
#: Databricks delivers a log as CLUSTER/eventlog/CLUSTER_ADDRESS/CONTEXT/eventlog.
_MAX_DEPTH = 6
_SPARKS_PART = re.compile(r"events_(\d{1,9})_.*", re.IGNORECASE)
_DATABRICKS_PART = re.compile(
    r"eventlog(?:-(\d{4}-\d\d-\d\d--[\d-]+))?(?:\.gz)?(?:\.txt|\.json)?", re.IGNORECASE
)
#: What archivers, file managers, Spark and the plugin leave beside logs.
_NO_LOG = re.compile(r"\..*|__macosx|sparkgeo|appstatus_.*|thumbs\.db|desktop\.ini", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, tarfile.TarError, zlib.error)


@dataclass(frozen=True)
class Part:
    name: str
    size_bytes: int
    open: Callable[[], IO[bytes]]


@dataclass(frozen=True)
class Parts:
    """One application's, in order."""

    parts: list[Part]
    #: What their names show to be missing.
    gaps: list[str] = field(default_factory=list)


def logs_in(folder: Path) -> list[Path]:
    """Return each application's file, or the folder of its parts. A file may turn out to be no log."""
    found: list[Path] = []
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (here := Path(parent)).resolve() in seen:
            folders.clear()
            continue
        seen.add(here.resolve())
        is_deep = len(here.relative_to(folder).parts) >= _MAX_DEPTH
        folders[:] = sorted(name for name in folders if not (is_deep or _NO_LOG.fullmatch(name)))
        # Opening a pipe or a device could hang.
        files = sorted(name for name in names if not _NO_LOG.fullmatch(name) and not _is_special(here / name))
        others = (name for name in files if not _is_rolled(name) and may_be_log(here / name))
        # A stray `eventlog` must not hide a history server's logs, nor a stray copy split a rolled log.
        is_one_log = any(map(_is_rolled, files)) and len(list(itertools.islice(others, 2))) < 2
        found += [here] if is_one_log else [here / name for name in files]
    return found


def parts_of(path: Path, scratch: Callable[[], str]) -> Parts:
    """`scratch` gives a temporary folder that lasts as long as the parts are needed.

    Raises:
        InputError: it holds no log or several, or is an archive that is damaged or past a limit.
    """
    if path.is_dir():
        logs = logs_in(path)
        logs = [log for log in logs if may_be_log(log)] if len(logs) > 1 else logs
        if len(logs) != 1:
            raise InputError(_not_one_log([str(log) for log in logs], "Name one of them."))
        if not logs[0].is_dir():
            return parts_of(logs[0], scratch)
        return _in_order(
            [_file_part(file) for file in logs[0].iterdir() if file.is_file() and _is_rolled(file.name)]
        )
    with path.open("rb") as file:
        is_zip = file.read(4) == ZIP_MARK
    if not is_zip and not _is_tar(path):
        return _in_order([_file_part(path)]) if _is_rolled(path.name) else Parts([_file_part(path)])
    try:
        return _one_log(list(_zipped(path) if is_zip else _tarred(path, scratch())))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"the archive cannot be unpacked ({printable(str(error))}). Copy it again."
        ) from None


def may_be_log(path: Path) -> bool:
    """Whether it is a folder, an archive, or a file that begins with Spark's events."""
    if path.is_dir():
        return True
    try:
        with path.open("rb") as file:
            is_zip = file.read(4) == ZIP_MARK
        if is_zip:
            with zipfile.ZipFile(path) as archive:
                return "[Content_Types].xml" not in archive.namelist()
        return _is_tar(path) or _has_events(_file_part(path))
    except _DAMAGE:
        return False


def _has_events(part: Part) -> bool:
    try:
        with part.open() as file:
            start = b"".join(itertools.islice(codecs.chunks(file), 2))
    except _DAMAGE:
        # Only a file that begins as one of Spark's codecs does can fail so. Reading it will say how.
        return True
    return b'"Event"' in start.replace(b"\x00", b"")


def _is_special(path: Path) -> bool:
    return path.exists() and not path.is_file()


def _is_rolled(name: str) -> bool:
    return bool(_SPARKS_PART.fullmatch(name) or _DATABRICKS_PART.fullmatch(name))


def _is_tar(path: Path) -> bool:
    try:
        return tarfile.is_tarfile(path)
    except _DAMAGE:
        return False


def _file_part(path: Path) -> Part:
    return Part(str(path), path.stat().st_size, lambda: path.open("rb"))


def _zipped(path: Path) -> Iterator[Part]:
    with path.open("rb") as file:
        # The count is read from the archive's last record, since listing a million entries takes long.
        file.seek(max(0, path.stat().st_size - 66_000))
        last_record = file.read().rpartition(b"PK\x05\x06")[2]
    _check_limits(int.from_bytes(last_record[6:8], "little"), 0)
    archive = zipfile.ZipFile(path)
    _check_limits(len(archive.infolist()), sum(entry.file_size for entry in archive.infolist()))
    for entry in archive.infolist():
        # Some Windows tools write backslashes.
        name = entry.filename.replace("\\", "/")
        if not name.endswith("/") and _is_wanted(name):
            yield Part(f"{path}/{name}", entry.file_size, functools.partial(archive.open, entry))


def _tarred(path: Path, folder: str) -> Iterator[Part]:
    """A compressed tar can only be read from its start, so its files are copied out, under our own names."""
    total_bytes = 0
    with tarfile.open(path, "r|*") as archive:
        for count, entry in enumerate(archive, 1):
            _check_limits(count, total_bytes := total_bytes + entry.size)
            if entry.isfile() and _is_wanted(entry.name) and (content := archive.extractfile(entry)):
                with Path(folder, str(count)).open("wb") as out:
                    shutil.copyfileobj(content, out)
                yield Part(f"{path}/{entry.name}", entry.size, _file_part(Path(out.name)).open)


def _is_wanted(name: str) -> bool:
    *folders, last = PurePosixPath(name).parts or ("",)
    return not _NO_LOG.fullmatch(last) and not {"__macosx", "sparkgeo"} & {
        one.lower() for one in folders[-1:] + folders[:1]
    }


def _check_limits(entries: int, size_bytes: int) -> None:
    if entries > MAX_ARCHIVE_ENTRIES or size_bytes > MAX_ARCHIVE_BYTES:
        raise InputError(
            f"the archive is over the limit of {MAX_ARCHIVE_ENTRIES:,} entries or "
            f"{format_size(MAX_ARCHIVE_BYTES)} unpacked. Unpack it, and give the folder."
        )


def _one_log(entries: list[Part]) -> Parts:
    rolled: dict[str, list[Part]] = defaultdict(list)
    for entry in entries:
        if _is_rolled(os.path.basename(entry.name)):
            rolled[os.path.dirname(entry.name)].append(entry)
    whole = [one for one in entries if os.path.dirname(one.name) not in rolled]
    whole = [one for one in whole if _has_events(one)] if len(entries) > 1 else whole
    if len(rolled) + len(whole) != 1:
        names = [*rolled, *(one.name for one in whole)]
        raise InputError(_not_one_log(names, "Unpack it, and give the folder or one of them."))
    return Parts(whole) if whole else _in_order(*rolled.values())


def _not_one_log(names: list[str], cure: str) -> str:
    if not names:
        return f"it holds no Spark event log. {HOW_TO_GIVE_ONE}"
    return f"it holds the logs of {len(names)} applications, such as {printable(names[0])}. {cure}"


def _in_order(parts: Iterable[Part]) -> Parts:
    """Of a part that is there both packed and unpacked, one is taken."""
    numbered: dict[tuple[int, bool], Part] = {}
    dated: dict[str, Part] = {}
    for part in sorted(parts, key=lambda part: part.name):
        name = os.path.basename(part.name)
        if match := _SPARKS_PART.fullmatch(name):
            numbered.setdefault((int(match[1]), name.endswith(".compact")), part)
        elif match := _DATABRICKS_PART.fullmatch(name):
            # The part without a date is the one that was still being written.
            dated.setdefault(match[1] or "last", part)
    if not numbered:
        return Parts([dated[date] for date in sorted(dated)])
    # A compacted file stands for all those up to its number.
    compacted = max((number for number, is_compact in numbered if is_compact), default=0)
    kept = [key for key in sorted(numbered) if key[0] > compacted or key == (compacted, True)]
    gaps = ["The history server has compacted it, which drops the jobs that had finished."] * bool(compacted)
    return Parts(
        [numbered[key] for key in kept],
        gaps + missing_parts([number for number, _ in kept], max(compacted, 1)),
    )


def missing_parts(numbers: list[int], first: int) -> list[str]:
    """Return a sentence for each run of numbers, from `first` on, that is not among them."""
    gaps = []
    for before, after in itertools.pairwise([first - 1, *numbers]):
        if after > before + 1:
            which = (
                f"Part {before + 1} is" if after == before + 2 else f"Parts {before + 1} to {after - 1} are"
            )
            gaps.append(
                f"{which} missing"
                + ", so its start is not there." * (before < first)
                + "." * (before >= first)
            )
    return gaps
