"""Describe a testbed to the plugin."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from sparkgeo.inputs.topology.writing import as_document
from sparkgeo.model.topology import Site, Topology
from sparkgeo.testbed.storage import Storage


def write_topology(file: Path, topology: Topology, storage: Storage, sites: Sequence[Site]) -> None:
    """Write the topology's network as JSON, with these sites and their storage in place of its own."""
    with_paths = tuple(
        replace(site, paths=(storage.uri(site.name), storage.uri(site.name, block_locations=False)))
        for site in sites
    )
    file.write_text(json.dumps(as_document(replace(topology, sites=with_paths)), indent=1))
