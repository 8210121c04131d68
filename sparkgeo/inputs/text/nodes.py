"""A value in a parsed file that knows its place, so that every complaint can name it."""

import functools
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import TypeVar, cast

from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import fold, quote, suggest

T = TypeVar("T")

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MOVE_UP = "If it is meant for the whole file, move it to the top, above the first [table]."


class Node:
    """The root's `key` is the file's name; any other's is its key or index in `parent`."""

    __slots__ = ("key", "known", "parent", "value")

    def __init__(self, value: object, key: str | int, parent: "Node | None" = None) -> None:
        self.value = value
        self.key = key
        self.parent = parent
        #: The keys that `fields` allowed.
        self.known: Collection[str] = ()

    @property
    def place(self) -> str:
        """For example `links[3].bandwidth`; empty at the root."""
        if self.parent is None:
            return ""
        if isinstance(self.key, int):
            return f"{self.parent.place}[{self.key}]"
        key = self.key if re.fullmatch(r"[\w-]{1,80}", self.key) else quote(self.key)
        return f"{self.parent.place}.{key}".removeprefix(".")

    @property
    def root(self) -> "Node":
        return self if self.parent is None else self.parent.root

    def error(self, message: str) -> InputError:
        return InputError(": ".join(filter(None, (str(self.root.key), self.place, message))))

    def cure_for_stray(self, key: str, known: Collection[str]) -> str:
        """In TOML, a line that is added at the end of a file falls into its last table."""
        return _MOVE_UP if self.parent is not None and fold(key) in self.root.known else suggest(key, known)

    def parse(self, parser: Callable[[object], T]) -> T:
        """Apply a pure parser, such as those in `units`, adding this place to its complaint."""
        try:
            if isinstance(self.value, str):
                return cast(T, _parse_text(parser, self.value))
            return parser(self.value)
        except InputError as error:
            raise self.error(str(error)) from None

    def fields(self, known: Collection[str], required: Collection[str] = ()) -> dict[str, "Node"]:
        """Return a table with fixed keys, which may be written in any case. A null is an absent key."""
        fields: dict[str, Node] = {}
        self.known = known
        for key, value in self._table().items():
            name = key if key in known else re.sub(r"[\s-]+", "_", fold(key))
            # Editors that validate JSON add this key.
            if name == "$schema":
                continue
            if name not in known:
                raise self.error(f"unknown key {quote(key)}. {self.cure_for_stray(key, known)}")
            if name in fields:
                raise self.error(f"key {quote(name)} is given twice. Keep one.")
            if value is not None:
                fields[name] = Node(value, name, self)
        for name in required:
            if name not in fields:
                raise self.error(f"`{name}` is missing. Add it.")
        return fields

    def entries(self) -> dict[str, "Node"]:
        """Return a table whose keys are names that the user chose, trimmed."""
        entries: dict[str, Node] = {}
        for key, value in self._table().items():
            name = unicodedata.normalize("NFC", key.strip())
            if not name:
                raise self.error("a name is empty. Give it one.")
            if name in entries:
                raise self.error(f"{quote(name)} is given twice. Keep one.")
            entries[name] = Node(value, name, self)
        return entries

    def items(self) -> list["Node"]:
        """Return a list's items. A lone value stands for a list of one."""
        if isinstance(self.value, list):
            return [Node(value, index, self) for index, value in enumerate(self.value)]
        return [self]

    def text(self) -> str:
        """Return a trimmed string. A whole number, such as an executor's id, stands for its digits."""
        if isinstance(self.value, str) and (text := self.value.strip()):
            return text
        if type(self.value) is int and self.value.bit_length() < 64:
            return str(self.value)
        raise self.error(f"{quote(self.value)} is not a name. Write some text in quotes.")

    def boolean(self) -> bool:
        if isinstance(self.value, bool):
            return self.value
        truth = _BOOLEANS.get(fold(self.value) if isinstance(self.value, str) else quote(self.value))
        if truth is None:
            raise self.error(f"{quote(self.value)} is neither true nor false. Write one of those.")
        return truth

    def _table(self) -> dict[str, object]:
        if not isinstance(self.value, dict):
            is_stray = self.parent not in (None, self.root) and self.key in self.root.known
            cure = _MOVE_UP if is_stray else "Write keys with values."
            raise self.error(f"found {quote(self.value)} where a table belongs. {cure}")
        return self.value


@functools.lru_cache(maxsize=4096)
def _parse_text(parser: Callable[[object], object], text: str) -> object:
    """Large files repeat the same few quantities."""
    return parser(text)
