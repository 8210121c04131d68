"""The jar, and the Spark settings that load it beside the user's own jars and plugins."""

import logging
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from sparkgeo.model.errors import InputError
from sparkgeo.settings import PREFIX, is_auto, parse_settings, unknown_settings

if TYPE_CHECKING:
    from sparkgeo.model.topology import Topology

PLUGIN_CLASS = "io.sparkgeo.SparkGeoPlugin"
JAR = Path(__file__).resolve().parent.parent / "sparkgeo.jar"

_log = logging.getLogger(__name__)


def jar_path() -> Path:
    """Return the plugin's jar.

    Raises:
        InputError: it has not been built.
    """
    if not JAR.is_file():
        raise InputError(
            f"the plugin's jar is missing: {JAR}. In a checkout, install JDK 17 or later and run "
            "`python jvm-shim/build_jar.py`. Otherwise reinstall sparkgeo with pip."
        )
    return JAR


def with_file(listed: str | None, path: Path | str) -> str:
    """Return a comma-separated list of files with `path`, or a URI, in it.

    A file of the same name counts as present: Spark refuses two, and the user's may be a copy on the cluster.
    """
    entries = _entries(listed)
    if not any(Path(entry).name == Path(path).name for entry in entries):
        # As a URI, these characters lose their meaning to Spark.
        entries.append(
            path.as_uri() if isinstance(path, Path) and set(str(path)) & set(",#%?") else str(path)
        )
    return ",".join(entries)


def has_plugin(conf: Mapping[str, str]) -> bool:
    return PLUGIN_CLASS in _entries(conf.get("spark.plugins"))


def plugin_conf(
    conf: Mapping[str, str], topology: str | os.PathLike[str], cluster_mode: bool = False
) -> dict[str, str]:
    """Check the topology and the settings in the user's `conf`; return the settings to lay over it.

    Raises:
        InputError: the topology or a setting is bad, or the jar is missing.
    """
    added = {
        "spark.jars": with_file(conf.get("spark.jars"), jar_path()),
        "spark.plugins": ",".join(dict.fromkeys([*_entries(conf.get("spark.plugins")), PLUGIN_CLASS])),
    }
    if is_auto(topology):
        _check_settings(conf, None)
        added[PREFIX + "topology"] = "auto"
    else:
        added |= _topology_conf(conf, topology, cluster_mode)
    if not cluster_mode and not conf.get(PREFIX + "python"):
        added[PREFIX + "python"] = sys.executable
    return added


def _topology_conf(
    conf: Mapping[str, str], topology: str | os.PathLike[str], cluster_mode: bool
) -> dict[str, str]:
    # Late, because these bring in numpy and `sparkgeo jar` is run for every submission.
    from sparkgeo.inputs.topology.file import TopologyFile

    file = TopologyFile(topology)
    loaded = file.topology()
    _check_settings(conf, loaded)
    # Links are not followed: mounted secrets and config maps point to targets that come and go.
    path = Path(os.path.abspath(os.path.expanduser(topology)))
    # A standalone cluster uploads nothing, so its workers must see the files where they are.
    stays = file.measurement_globs() and conf.get("spark.master", "").startswith("spark:")
    if not cluster_mode or stays:
        return {PREFIX + "topology": str(path)}
    if file.measurement_globs() or is_auto(path.name):
        from sparkgeo.launch.shipping import flattened

        path = flattened(loaded)
    return {PREFIX + "topology": path.name, "spark.files": with_file(conf.get("spark.files"), path)}


def _check_settings(conf: Mapping[str, str], topology: "Topology | None") -> None:
    """The engine says the same, but deep in Spark's log."""
    for warning in unknown_settings(conf):
        _log.warning("%s", warning)
    allowed, problems = parse_settings(conf)["allowedSites"] or (), []
    if topology is None:
        return
    for name in allowed:
        try:
            topology.site_named(name)
        except InputError as error:
            problems.append(f"{PREFIX}allowedSites: {error}")
    if problems and len(problems) == len(allowed):
        raise InputError(problems[0])
    for problem in problems:
        _log.warning("%s", problem)


def _entries(listed: str | None) -> list[str]:
    return [entry.strip() for entry in (listed or "").split(",") if entry.strip()]
