"""`sparkgeo doctor`."""

import dataclasses
import re
import threading
import time
from collections.abc import Sequence

import click

from sparkgeo.cli.output import counted, json_option, print_json, print_line
from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.inputs.topology.host_names import HostNames
from sparkgeo.launch.checks import Finding, check_installation
from sparkgeo.launch.platform_checks import check_bundle, check_cluster
from sparkgeo.model.errors import InputError
from sparkgeo.model.topology import Topology
from sparkgeo.model.wording import quote
from sparkgeo.settings import is_auto

_LOOK_UP_S = 10.0


@click.command()
@click.argument("hosts", nargs=-1)
@click.option("--topology", "topology_file", metavar="FILE", help="Check this topology too.")
@click.option("--host", "more_hosts", metavar="HOST", multiple=True, help="The same as an argument.")
@click.option("--python", metavar="PATH", help="The engine's interpreter, if you set spark.sparkgeo.python.")
@click.option("--bundle", metavar="FILE", help="Check that this bundle runs on this machine.")
@click.option(
    "--master", metavar="URL", help="Check that `auto` can find sites on this cluster: yarn, or k8s://..."
)
@click.option("--service-account", metavar="NAMESPACE:NAME", help="The driver's account on Kubernetes.")
@json_option
def doctor(
    hosts: tuple[str, ...],
    topology_file: str | None,
    more_hosts: tuple[str, ...],
    python: str | None,
    bundle: str | None,
    master: str | None,
    service_account: str | None,
    as_json: bool,
) -> None:
    """Check Java, Spark, the jar, Python and the topology. Also find the sites of HOSTS."""
    hosts += more_hosts
    if is_auto(topology_file):
        if not master:
            raise InputError("`auto` takes its sites from a cluster. Add --master, as you give it to Spark.")
        topology_file = None
    if service_account and not re.fullmatch(r"[a-z0-9-]+:[a-z0-9.-]+", service_account):
        raise InputError(f"--service-account {quote(service_account)}: write it as NAMESPACE:NAME.")
    if hosts and not topology_file:
        raise InputError("hosts can only be looked up in a topology. Add --topology FILE.")
    findings = check_installation(python)
    findings += [check_bundle(bundle, python)] if bundle else []
    findings += check_cluster(master, service_account) if master else []
    sites: dict[str, str | None] = {}
    if topology_file:
        try:
            topology = load_topology(topology_file)
        except InputError as error:
            findings.append(Finding("Topology", "problem", str(error)))
        else:
            findings.append(
                Finding("Topology", "ok", f"{topology_file}: {counted(len(topology.sites), 'site')}")
            )
            for host, names in _look_up(hosts, topology).items():
                sites[host], finding = _check_host(host, names, topology)
                findings.append(finding)
    if as_json:
        print_json({"checks": [dataclasses.asdict(finding) for finding in findings], "hosts": sites})
    else:
        for finding in findings:
            print_line(f"{finding.status:8} {finding.subject}: {finding.detail}")
    if problems := [finding for finding in findings if finding.status == "problem"]:
        raise InputError(" ".join(f"{finding.subject}: {finding.detail}" for finding in problems))


def _look_up(hosts: Sequence[str], topology: Topology) -> dict[str, list[str]]:
    """A host whose look-up hangs is known by its own name alone."""
    resolver, names = HostNames(topology), {host: [host] for host in hosts}
    threads = [
        threading.Thread(target=lambda host=host: names.update({host: resolver.of(host)}), daemon=True)
        for host in names
    ]
    stop_s = time.monotonic() + _LOOK_UP_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(0.0, stop_s - time.monotonic()))
    return dict(names)


def _check_host(host: str, names: list[str], topology: Topology) -> tuple[str | None, Finding]:
    subject = f"Host {host}"
    also = f" (also known as {', '.join(names[1:])})" * (len(names) > 1)
    try:
        site = topology.site_of(names)
    except InputError as error:
        return None, Finding(subject, "problem", str(error))
    if site is None:
        return None, Finding(subject, "warning", f"in no site{also}. Add it to a site's `hosts`.")
    return topology.sites[site].name, Finding(subject, "ok", f"in {topology.sites[site].name}{also}")
