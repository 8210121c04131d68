"""Finds the JSON documents in a file, and hands each to the reader of its kind."""

import json
import re
from collections.abc import Iterator
from typing import Any

from sparkgeo.inputs.bandwidth import stored
from sparkgeo.inputs.bandwidth.iperf3_json import keep_repeated_sums, read_iperf3_json
from sparkgeo.inputs.bandwidth.readings import Measurements
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.model.errors import InputError

_MOST_BROKEN_DOCUMENTS = 100
_DOCUMENT = re.compile(r'\{\s*"')
#: Where one of iperf3's own documents begins, rather than an object inside one.
_NEXT_RUN = re.compile(r'\{\s*"(?:start"\s*:\s*\{|event"\s*:)')


def is_json(text: str) -> bool:
    return bool(_DOCUMENT.search(text) and re.search(r'"(?:start|event|error|readings|format)"\s*:', text))


def read_json(text: str, found: Measurements) -> None:
    runs = []
    for line, document in _documents(text, found):
        if document.get("format") == stored.FORMAT:
            stored.read_stored(Node(document, ""), found)
        elif "readings" in document:
            stored.read_wanify(Node(document, ""), found)
        elif {"start", "event", "error"} & document.keys():
            runs.append((line, document))
    read_iperf3_json(runs, found)


def _documents(text: str, found: Measurements) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield each object with its line, whether they are back to back, in a list, or among other text."""
    decoder = json.JSONDecoder(object_pairs_hook=keep_repeated_sums, strict=False)
    # Some versions print C's spelling of what is not a number.
    text = re.sub(r"(?<=[\t :])-?nan(?=\s*[,}])", "NaN", text)
    opening, line, counted_to, broken = _DOCUMENT.search(text), 1, 0, 0
    while opening:
        line, counted_to = line + text.count("\n", counted_to, opening.start()), opening.start()
        try:
            document, end = decoder.raw_decode(text, opening.start())
        except RecursionError:
            raise InputError(f"line {line}: nested too deeply. Check that this is the right file.") from None
        except ValueError as error:
            if (broken := broken + 1) > _MOST_BROKEN_DOCUMENTS:
                raise InputError(
                    f"line {line}: too much of it is not JSON. Check that this is the right file."
                ) from None
            where = f" near line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
            found.skipped.append(f"the document at line {line}: it is cut short, or is not JSON{where}")
            opening = _NEXT_RUN.search(text, opening.end())
        else:
            yield line, document
            opening = _DOCUMENT.search(text, end)
