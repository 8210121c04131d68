"""The files that a driver in the cluster needs. What has to be made first is kept in the user's cache."""

import contextlib
import hashlib
import json
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from sparkgeo.inputs.topology.writing import as_document
from sparkgeo.launch.bundle import USUAL_NAME, fingerprint, make_bundle
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.settings import cache_folder

#: spark-submit has long since uploaded a file that was last asked for this long ago.
_KEEP_S = 7 * 86_400

_log = logging.getLogger(__name__)


def flattened(topology: Topology) -> Path:
    """Return a topology file that has its measurements within it."""
    text = json.dumps(as_document(topology)).encode()
    return _cached(hashlib.sha256(text).hexdigest()[:16], "sparkgeo-topology.json", lambda: text)


def default_bundle() -> Path | None:
    """Return a bundle for nodes like this machine, or None with a warning: they may not need one."""
    try:
        return _cached(fingerprint(), USUAL_NAME, lambda: make_bundle()[0])
    except InputError as error:
        _log.warning("no bundle is shipped: %s", error)
        return None


def _cached(key: str, name: str, make: Callable[[], bytes]) -> Path:
    if cache := cache_folder():
        with contextlib.suppress(OSError):
            return _kept_in(cache / "shipped", key, name, make)
    file = Path(tempfile.mkdtemp(prefix="sparkgeo-"), name)
    file.write_bytes(make())
    return file


def _kept_in(home: Path, key: str, name: str, make: Callable[[], bytes]) -> Path:
    file = home / key / name
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        unfinished = file.with_name(f".{os.getpid()}")
        unfinished.write_bytes(make())
        unfinished.replace(file)
    os.utime(file.parent)
    for folder in home.iterdir():
        if time.time() - folder.stat().st_mtime > _KEEP_S:
            shutil.rmtree(folder, ignore_errors=True)
    return file
