"""Sites from an event log: by the zones that it names, or else guessed from its hosts."""

import re
from collections import defaultdict
from collections.abc import Mapping
from ipaddress import ip_network

from sparkgeo.inputs.event_logs.events import EventLog
from sparkgeo.inputs.event_logs.settings import only_zone
from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import canonical_host, is_glob, parse_host_pattern
from sparkgeo.model.topology import Site

#: EC2 and Kubernetes put a machine's address in its name.
_ADDRESS_IN_NAME = re.compile(r"((?:ip-)?\d+-\d+-\d+-)\d+(\..*|)")
#: Google Cloud puts its zone there.
_ZONE_IN_NAME = re.compile(r"[^.]+\.([a-z]+-[a-z]+\d+-[a-z])\.c\..+\.internal")

#: Cores, by host and executor.
_Cores = Mapping[tuple[str, str], int]


def sites_in_event_log(log: EventLog) -> tuple[list[Site], bool]:
    """Also return whether they are a guess."""
    cores: dict[tuple[str, str], int] = {}
    zone, version = None, ""
    for event in log.events(
        ("SparkListenerExecutorAdded", "SparkListenerEnvironmentUpdate", "SparkListenerLogStart")
    ):
        version = str(event.get("Spark Version", version))
        if isinstance(settings := event.get("Spark Properties"), dict):
            zone = only_zone({key: str(value) for key, value in settings.items()}, version) or zone
        if isinstance(info := event.get("Executor Info"), dict) and _is_host(host := str(info.get("Host"))):
            count = info.get("Total Cores")
            cores[host, str(event.get("Executor ID"))] = count if type(count) is int else 0
    if not cores:
        lack = f" {log.gaps[0]}" if log.gaps else ""
        raise InputError(
            f"{log.name}: no executor joins in it.{lack} Give the whole log of an application that ran a job."
        )
    guessed = _by_neighbourhood(cores)
    if zone:
        return [
            Site(zone, tuple(host for site in guessed for host in site.hosts), slots=sum(cores.values()))
        ], False
    named = [_ZONE_IN_NAME.fullmatch(str(canonical_host(host))) for host, _ in cores]
    if not all(named):
        return guessed, True
    slots: dict[str, int] = defaultdict(int)
    for match, count in zip(filter(None, named), cores.values(), strict=True):
        slots[match[1]] += count
    return [
        Site(name, (f"*.{name}.c.*.internal",), slots=count) for name, count in sorted(slots.items())
    ], False


def _by_neighbourhood(cores: _Cores) -> list[Site]:
    """Return a site for each subnet or domain."""
    near: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    for key, count in cores.items():
        near[_neighbourhood(key[0])][key] = count
    sites = []
    for number, (pattern, own) in enumerate(sorted(near.items()), 1):
        # A domain's glob would also match the machines of a domain inside it.
        is_too_wide = pattern.startswith("*") and sum(other.endswith(pattern[1:]) for other in near) > 1
        hosts = sorted({host for host, _ in own}) if is_too_wide else [pattern]
        sites.append(Site(f"site-{number}", tuple(hosts), slots=sum(own.values())))
    return sites


def _is_host(name: str) -> bool:
    try:
        return bool(parse_host_pattern(name)) and not is_glob(name.strip("[]")) and "/" not in name
    except InputError:
        return False


def _neighbourhood(host: str) -> str:
    known = canonical_host(host)
    if not isinstance(known, str):
        return str(ip_network((known, 24 if known.version == 4 else 64), strict=False))
    if match := _ADDRESS_IN_NAME.fullmatch(known):
        return f"{match[1]}*{match[2]}"
    return known if "." not in known else "*." + known.partition(".")[2]
