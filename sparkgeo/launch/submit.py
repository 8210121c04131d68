"""Turn the arguments of `sparkgeo submit` into spark-submit's."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from sparkgeo.launch.arguments import SubmitArguments
from sparkgeo.launch.plugin import plugin_conf, with_file
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import printable
from sparkgeo.settings import PREFIX


def with_plugin(arguments: SubmitArguments, spark_home: Path | None) -> SubmitArguments:
    """Return `arguments` with the plugin's settings in place of `--topology` and `--bundle`.

    Raises:
        InputError: the topology or a setting is bad, or the jar is missing.
    """
    conf = arguments.file_conf(spark_home) | arguments.conf()
    topology = [conf.get(PREFIX + "topology"), *arguments.values("--topology")][-1]
    if not topology:
        raise InputError(
            "no topology is given. Put --topology FILE before the application, or --topology auto."
        )
    cluster_mode = conf.get("spark.submit.deployMode", os.environ.get("DEPLOY_MODE")) == "cluster"
    added = plugin_conf(conf, topology, cluster_mode)
    bundle = [None, *arguments.values("--bundle")][-1]
    added |= _bundle_conf(conf | added, bundle, cluster_mode)
    return arguments.without("--topology").without("--bundle").with_conf(added)


def _bundle_conf(conf: Mapping[str, str], bundle: str | None, cluster_mode: bool) -> dict[str, str]:
    if bundle is None:
        has_engine = conf.get(PREFIX + "python") or conf.get(PREFIX + "bundle")
        # Only YARN uploads a file by itself. A Kubernetes image is the better place for a bundle.
        if not cluster_mode or has_engine or not conf.get("spark.master", "").startswith("yarn"):
            return {}
        from sparkgeo.launch.shipping import default_bundle

        made = default_bundle()
        return {"spark.files": with_file(conf.get("spark.files"), made)} if made else {}
    is_uri = bool(re.match(r"\w+:/", bundle))
    path = Path(os.path.abspath(os.path.expanduser(bundle)))
    if is_uri and not cluster_mode:
        raise InputError(f"--bundle {printable(bundle)}: in client mode it must be a file on this machine.")
    if not is_uri and not path.is_file():
        raise InputError(
            f"--bundle {printable(bundle)}: there is no such file. Make one with `sparkgeo bundle`."
        )
    if not cluster_mode:
        return {PREFIX + "bundle": str(path)}
    files = with_file(conf.get("spark.files"), bundle if is_uri else path)
    return {PREFIX + "bundle": path.name, "spark.files": files}
