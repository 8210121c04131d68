"""Checks of a bundle, and of what `auto` needs from YARN or Kubernetes."""

import os
import shutil
import tempfile
from pathlib import Path
from xml.etree import ElementTree

from sparkgeo._version import __version__
from sparkgeo.launch.checks import Finding, output_of
from sparkgeo.model.errors import InputError

_ZONE_LABEL = "topology.kubernetes.io/zone"
_MAPPING_CLASS = "net.topology.node.switch.mapping.impl"
_MAPPING_FILES = ("net.topology.script.file.name", "net.topology.table.file.name")


def check_bundle(bundle: str, python: str | None) -> Finding:
    """Runs it as the plugin would on this machine."""
    if not os.path.isfile(bundle):
        return Finding("Bundle", "problem", f"there is no file {bundle}. Make one with `sparkgeo bundle`.")
    with tempfile.TemporaryDirectory() as folder:
        command = [python or "python3", "-I", "-S", os.path.abspath(bundle), f"{folder}/bundle"]
        try:
            version = output_of([*command, "sparkgeo.engine.probe"]).rpartition("\n")[2]
        except InputError as error:
            cure = "If the nodes are like this machine, make it again with `sparkgeo bundle`."
            return Finding("Bundle", "problem", f"{bundle}: {error}. {cure}")
    if version != __version__:
        return Finding(
            "Bundle", "problem", f"{bundle} has sparkgeo {version}, not {__version__}. Make it again."
        )
    return Finding("Bundle", "ok", f"{bundle} runs sparkgeo {version} on this machine")


def check_cluster(master: str, service_account: str | None) -> list[Finding]:
    if master.startswith("yarn"):
        return [_check_racks()]
    if master.startswith("k8s"):
        return _check_kubernetes(master.removeprefix("k8s").removeprefix("://"), service_account)
    cure = "Set SPARKGEO_SITE in each worker's environment."
    return [Finding("Sites", "warning", f"{master} has no zones or racks for `auto` to find. {cure}")]


def _check_racks() -> Finding:
    folder = os.environ.get("HADOOP_CONF_DIR") or os.environ.get("YARN_CONF_DIR")
    if not folder:
        return Finding(
            "YARN", "problem", "Spark cannot find the cluster. Set HADOOP_CONF_DIR to its settings."
        )
    file = Path(folder, "core-site.xml")
    try:
        entries = ElementTree.parse(file).iter("property")
    except (OSError, ElementTree.ParseError, LookupError, ValueError) as error:
        return Finding("YARN", "problem", f"{file} cannot be read ({error}). Check HADOOP_CONF_DIR.")
    settings = {one.findtext("name", "").strip(): one.findtext("value", "").strip() for one in entries}
    for key in _MAPPING_FILES:
        if (mapping := settings.get(key)) and os.path.isabs(mapping) and not os.path.exists(mapping):
            return Finding(
                "YARN", "warning", f"{key} is {mapping}, which this machine lacks. The driver's must have it."
            )
        if mapping:
            return Finding("YARN", "ok", f"racks come from {mapping}")
    if (mapping := settings.get(_MAPPING_CLASS)) and not mapping.endswith(
        (".ScriptBasedMapping", ".TableMapping")
    ):
        return Finding("YARN", "ok", f"racks come from {mapping}")
    cure = f"Set {' or '.join(_MAPPING_FILES)}, or SPARKGEO_SITE on each node."
    return Finding("YARN", "warning", f"{file} maps no host to a rack, so `auto` finds no site. {cure}")


def _check_kubernetes(server: str, service_account: str | None) -> list[Finding]:
    if not shutil.which("kubectl"):
        return [Finding("Kubernetes", "warning", "there is no kubectl to check the role with. Install it.")]
    kubectl = ["kubectl", "--request-timeout=10s"]
    if server:
        kubectl.append(f"--server={server if '://' in server else 'https://' + server}")
    return [_check_role(kubectl, service_account), _check_zones(kubectl)]


def _check_role(kubectl: list[str], service_account: str | None) -> Finding:
    who = service_account or "your account"
    acting = [f"--as=system:serviceaccount:{service_account}"] if service_account else []
    try:
        # It exits with 1 for "no".
        answer = output_of(
            [*kubectl, "auth", "can-i", "get", "nodes", "--all-namespaces", *acting], statuses=(0, 1)
        )
    except InputError as error:
        answer = str(error)
    last = answer.rpartition("\n")[2]
    if last == "yes":
        return Finding("Role", "ok", f"{who} may read nodes")
    if last.partition(" ")[0] == "no":
        cure = "Unless pods carry their zone's label, apply conf/kubernetes/role.yaml."
        return Finding("Role", "warning", f"{who} may not read nodes. {cure}")
    return Finding("Role", "problem", f"kubectl could not tell ({last}). Check --master and your kubeconfig.")


def _check_zones(kubectl: list[str]) -> Finding:
    label = _ZONE_LABEL.replace(".", "\\.")
    try:
        listed = output_of(
            [*kubectl, "get", "nodes", f"--output=jsonpath={{.items[*].metadata.labels.{label}}}"]
        )
    except InputError as error:
        return Finding("Zones", "warning", f"{error}. Ask someone who may list nodes to check their labels.")
    zones = sorted(set(listed.rpartition("\n")[2].split()))
    if len(zones) > 1:
        return Finding("Zones", "ok", ", ".join(zones))
    found = f"only {zones[0]}" if zones else "no zone"
    return Finding(
        "Zones", "warning", f"the nodes' label {_ZONE_LABEL} names {found}, so `auto` has nothing to do."
    )
