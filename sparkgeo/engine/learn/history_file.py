"""The history on disk. SQLite keeps it whole through crashes, and between drivers that share it."""

import contextlib
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from sparkgeo.settings import PREFIX

FORMAT_VERSION = 1
MOST_STAGES = 5000
#: "sgeo": tells our file from somebody else's database.
_APPLICATION_ID = 0x7367656F
#: How long to wait for another driver's write. Reading holds up the first decision; writing holds up nothing.
_READ_WAIT_S = 0.5
_WRITE_WAIT_S = 10.0


class HistoryFile:
    """A file that cannot be used is left as it is, with one warning."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._usable = True
        self._writer = ThreadPoolExecutor(1)

    def read(self) -> dict[str, str]:
        entries: dict[str, str] = {}
        with self._guarded():
            if self._path.exists():
                with contextlib.closing(
                    sqlite3.connect(self._path, _READ_WAIT_S, isolation_level=None)
                ) as database:
                    database.execute("BEGIN")
                    if _has_table(database):
                        entries = dict(database.execute("SELECT key, entry FROM stages"))
        return entries

    def write(self, entries: Mapping[str, str]) -> None:
        """Store entries in the background. Other drivers' entries stay."""
        if entries and self._usable:
            self._writer.submit(self._write, entries)

    def close(self) -> None:
        self._writer.shutdown()

    def _write(self, entries: Mapping[str, str]) -> None:
        if not self._usable:
            return
        with self._guarded():
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with contextlib.closing(
                sqlite3.connect(self._path, _WRITE_WAIT_S, isolation_level=None)
            ) as database:
                database.execute("BEGIN IMMEDIATE")
                if not _has_table(database):
                    database.execute("CREATE TABLE stages (key TEXT PRIMARY KEY, used REAL, entry TEXT)")
                    database.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                    database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                rows = [(key, time.time(), entry) for key, entry in entries.items()]
                database.executemany("REPLACE INTO stages VALUES (?, ?, ?)", rows)
                oldest = "SELECT key FROM stages ORDER BY used DESC LIMIT -1 OFFSET ?"
                database.execute(f"DELETE FROM stages WHERE key IN ({oldest})", (MOST_STAGES,))
                database.execute("COMMIT")

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            # Another driver's turn is no fault, and costs only these hints.
            if "locked" not in str(error):
                self._usable = False
                self._warn(
                    f"{self._path}: {error}. This application keeps its history in memory. "
                    f"Set {PREFIX}history to another file, or to `none`."
                )


def _has_table(database: sqlite3.Connection) -> bool:
    """Return False for an empty database. Raises sqlite3.Error for one that is not ours to use."""
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return False
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise sqlite3.Error("this is not a sparkgeo history")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != FORMAT_VERSION:
        raise sqlite3.Error(f"this sparkgeo reads history version {FORMAT_VERSION}, not {version}")
    return True
