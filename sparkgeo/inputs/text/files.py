"""The one place where files are decoded, however an editor or an operating system saved them."""

import codecs
import glob
import itertools
import json
import logging
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

# The standard library's parser, compiled: a topology that lists 40,000 links loads twice as fast.
import tomli

from sparkgeo.inputs.text.nodes import Node
from sparkgeo.model.errors import InputError
from sparkgeo.model.units import format_size
from sparkgeo.model.wording import printable, quote

FilePath = str | os.PathLike[str]

MAX_DEPTH = 32

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# tomli needs quadratic time and memory for a long dotted key, so one is refused before parsing.
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*(?:[\w-]+|"(?:[^"\\\n]|\\.){{0,200}}"|'[^'\n]{{0,200}}')[ \t]*){{{MAX_DEPTH}}}"""
)
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep. Check that this is the right file."
_SYNTAX_HINTS = (
    ("^```", "Remove the Markdown fences."),
    (r"^(//|/\*)", "Remove the comment: JSON has none, and TOML's begin with #."),
    (r"^[\]}],?$|,\s*[\]}]", "Look for a comma before the closing bracket."),
    ("[\u2018\u2019\u201c\u201d\u201e]", "Use straight quotes."),
    (r"[=:]\s*[0-9]+,[0-9]", "Write decimals with a point."),
    (r"[=:]\s*[0-9.]+\s*[A-Za-z]", "Put a number with a unit in quotes."),
    (r"\\", "Double each backslash, or use forward slashes."),
)

_log = logging.getLogger(__name__)


def read_document(path: FilePath, max_bytes: int) -> Node:
    """Return the content of a TOML or JSON file. Which it is, is told from the text."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a {type(path).__name__} was given in place of a file. Give the file's path.")
    name = printable(os.fspath(path))
    # No-break spaces come with text pasted from web pages; Ctrl-Z ends files from old Windows tools.
    text = read_text(path, max_bytes).replace("\u00a0", " ").rstrip("\x1a\x00")
    if not text.strip():
        raise InputError(f"{name}: the file is empty. Write it in TOML or JSON.")
    is_json = re.match(r"\s*(\{|\[\s*[{\]]|//|/\*)", text) is not None
    try:
        value = _parse_json(text) if is_json else _parse_toml(text)
        _check_depth(value)
    except RecursionError:
        raise InputError(f"{name}: {_TOO_DEEP}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except ValueError as error:
        raise InputError(f"{name}: {_syntax_message(text, 'JSON' if is_json else 'TOML', error)}") from None
    return Node(value, name)


def read_text(path: FilePath, max_bytes: int) -> str:
    return decode_text(read_bytes(path, max_bytes), printable(os.fspath(path)))


def matching_files(pattern: str, limit: int = 100_000) -> list[str]:
    """Return the files that a glob matches, in order."""
    paths = itertools.islice(filter(os.path.isfile, glob.iglob(pattern, recursive=True)), limit)
    # Excel keeps a lock file of this form beside an open workbook.
    return sorted(os.path.abspath(path) for path in paths if not os.path.basename(path).startswith("~$"))


def read_bytes(path: FilePath, max_bytes: int) -> bytes:
    name = printable(os.fspath(path))
    try:
        with Path(os.path.expanduser(path)).open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        cure = "Give a local file, not a URL." if "://" in name else "Check the path."
        raise InputError(f"{name}: cannot be read: {reason}. {cure}") from None
    if len(data) > max_bytes:
        raise InputError(
            f"{name}: larger than the limit of {format_size(max_bytes)}. Check that this is the right file."
        )
    return data


def decode_text(data: bytes, name: str) -> str:
    """Return a file's text, with "\\n" for every kind of line end."""
    return _decode(data, name).lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_typed(text: str) -> str:
    """Return a command's output without what a terminal or a web page has added to it."""
    return re.sub(r"\x1b\[[0-9;]{0,20}m", "", text).replace("\u00a0", " ")


def marked_encoding(data: bytes) -> str | None:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and len(data) > 1 and data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return encoding


def _decode(data: bytes, name: str) -> str:
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\x00" in data:
            raise InputError(f"{name}: byte {error.start} is not text. Save it as UTF-8 text.") from None
        # Nothing marks a code page, so say which was assumed.
        line = data.count(b"\n", 0, error.start) + 1
        _log.warning("%s: line %d is not UTF-8, and was read as Windows-1252. Save it as UTF-8.", name, line)
        return data.decode("cp1252", errors="replace")


def _parse_json(text: str) -> object:
    def without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table = dict(pairs)
        if len(table) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            keys = ", ".join(map(quote, list(table)[:4]))
            raise InputError(f"key {quote(key)} is given twice in the object with keys {keys}. Keep one.")
        return table

    return json.loads(text, object_pairs_hook=without_duplicates)


def _parse_toml(text: str) -> object:
    if _DEEP_KEY.search(text):
        raise InputError(_TOO_DEEP)
    return tomli.loads(text)


def _check_depth(value: object) -> None:
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) is dict or type(child) is list
        ]
    if level:
        raise InputError(_TOO_DEEP)


def _syntax_message(text: str, syntax: str, error: ValueError) -> str:
    reason = printable(str(error))
    place = re.search(r"(?: \(at|:) line (\d+),? column \d+[^:]*$", reason)
    if place is None:
        return f"not valid {syntax}: {reason[:200]}. Check for an unclosed quote or bracket."
    line = "".join(text.split("\n")[int(place[1]) - 1 : int(place[1])]).strip()
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "Correct that line.")
    return f"line {place[1]}: not valid {syntax}: {reason[: place.start()][:200]}, in {quote(line)}. {hint}"
