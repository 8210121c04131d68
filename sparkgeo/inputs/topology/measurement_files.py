"""A topology's `[measurements]` table."""

import glob
import logging
import os

from sparkgeo.inputs.bandwidth.by_site import Figures, figures_by_site
from sparkgeo.inputs.bandwidth.detect import MAX_MEASUREMENT_BYTES, parse_unit, read_measurements
from sparkgeo.inputs.text.files import matching_files
from sparkgeo.inputs.text.nodes import Node
from sparkgeo.model.locations import is_glob
from sparkgeo.model.topology import Sites
from sparkgeo.model.units import format_size
from sparkgeo.model.wording import printable, quote

MAX_FILES = 10_000
MAX_TOTAL_BYTES = 4 * MAX_MEASUREMENT_BYTES

_log = logging.getLogger(__name__)


def listed_patterns(table: Node, topology_file: str) -> list[tuple[str, str | None, Node]]:
    """Return each entry as an absolute glob, with its unit."""
    fields = table.fields(("files", "unit"), required=("files",))
    folder = os.path.dirname(os.path.abspath(os.path.expanduser(topology_file)))
    patterns = []
    for entry in fields["files"].items():
        own = (
            entry.fields(("path", "unit"), required=("path",))
            if isinstance(entry.value, dict)
            else {"path": entry}
        )
        unit = own.get("unit") or fields.get("unit")
        text = os.path.expanduser(own["path"].text().replace("\\", "/").replace("\x00", ""))
        is_file = os.path.isfile(os.path.join(folder, text))
        pattern = os.path.join(glob.escape(folder), glob.escape(text) if is_file else text)
        patterns.append((pattern, unit.parse(parse_unit) if unit else None, own["path"]))
    return patterns


def read_figures(patterns: list[tuple[str, str | None, Node]], topology_file: str, sites: Sites) -> Figures:
    units: dict[str, str | None] = {}
    for pattern, unit, node in patterns:
        paths = [
            path for path in matching_files(pattern, MAX_FILES + 1) if path != os.path.abspath(topology_file)
        ]
        if not paths and not is_glob(node.text()):
            raise node.error(f"there is no file {quote(node.text())}. Paths are relative to this file.")
        if not paths:
            _log.warning("%s", node.error(f"no file matches {quote(node.text())} yet."))
        units = dict.fromkeys(paths, unit) | units
        if len(units) > MAX_FILES or sum(map(_size, units)) > MAX_TOTAL_BYTES:
            raise node.error(
                f"over the limit of {MAX_FILES:,} files or {format_size(MAX_TOTAL_BYTES)}. Remove old ones."
            )
    return figures_by_site(
        {printable(path): read_measurements(path, unit) for path, unit in units.items()}, sites
    )


def _size(path: str) -> int:
    try:
        return os.path.getsize(path)
    except OSError:
        return 0
