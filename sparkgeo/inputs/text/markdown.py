"""The tables in a Markdown page."""

import html
import re

from sparkgeo.inputs.text.tables import MAX_CELLS, Table
from sparkgeo.model.errors import InputError

_RULE_CELL = re.compile(r":?[-\u2013\u2014]+:?")
_LINK = re.compile(r"\[([^\[\]]{0,200})\]\([^()]{0,2000}\)")
_EMPHASIS = re.compile(r"(\*{1,3}|`|(?<!\w)_{1,3})(?=\S)(.{1,200}?)(?<=\S)\1(?!\w)")
_TAG = re.compile(r"</?(?:b|i|em|strong|br|code) ?/?>", re.IGNORECASE)


def parse_markdown(text: str) -> list[Table]:
    """Return each table, with the line above it as a title row. Other text has none."""
    if "|" not in text:
        return []
    if text.count("|") > MAX_CELLS:
        raise InputError(f"it has more than {MAX_CELLS:,} cells. Keep only what is needed.")
    lines = text.split("\n")
    tables, after = [], 0
    for index in range(1, len(lines)):
        if index > after and "|" in lines[index - 1] and _is_rule(lines[index]):
            end = next((n for n in range(index + 1, len(lines)) if "|" not in lines[n]), len(lines))
            above = next((n for n in range(index - 2, after - 1, -1) if lines[n].strip()), None)
            title = [] if above is None else [(above + 1, [_plain(lines[above].strip(" #"))])]
            rows = [(n + 1, _cells(lines[n])) for n in (index - 1, *range(index + 1, end))]
            tables.append(Table([row for row in title + rows if any(row[1])], "|"))
            after = end
    return tables


def _is_rule(line: str) -> bool:
    return "|" in line and "-" in line and all(map(_RULE_CELL.fullmatch, _cells(line)))


def _cells(line: str) -> list[str]:
    inner = line.strip().removeprefix("|").removesuffix("|")
    return [_plain(cell) for cell in re.split(r"(?<!\\)\|", inner)]


def _plain(cell: str) -> str:
    text = _EMPHASIS.sub(r"\2", _LINK.sub(r"\1", _TAG.sub(" ", cell)))
    return html.unescape(re.sub(r"\\([|*_\\])", r"\1", text)).strip()
