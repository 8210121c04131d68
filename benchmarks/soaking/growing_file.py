"""Reads a log while it is being written."""

from pathlib import Path


class GrowingFile:
    def __init__(self, path: Path) -> None:
        self._path, self._read_bytes = path, 0

    def new_lines(self) -> list[str]:
        """Return the whole lines that were added since the last call."""
        with self._path.open("rb") as file:
            file.seek(self._read_bytes)
            added = file.read()
        whole = added[: added.rfind(b"\n") + 1]
        self._read_bytes += len(whole)
        return whole.decode(errors="replace").split("\n")[:-1]
