"""The commands that have not been sent yet."""

import json
from collections import deque
from collections.abc import Mapping

from sparkgeo.engine.protocol.commands import Command, Record, Warn

_MOST_REMEMBERED_WARNINGS = 1000


class Outbox:
    def __init__(self) -> None:
        self._unsent: deque[Command] = deque()
        self._warned: set[str] = set()

    def add(self, command: Command) -> None:
        self._unsent.append(command)

    def warn(self, message: str) -> None:
        self.add(Warn(message))

    def warn_once(self, message: str) -> None:
        if message not in self._warned and len(self._warned) < _MOST_REMEMBERED_WARNINGS:
            self._warned.add(message)
            self.warn(message)

    def record(self, record: Mapping[str, object]) -> None:
        self.add(Record(json.dumps(record, separators=(",", ":"), allow_nan=False)))

    def take(self) -> list[Command]:
        # Not by swapping lists, since the history's thread may be adding a warning.
        return [self._unsent.popleft() for _ in range(len(self._unsent))]
