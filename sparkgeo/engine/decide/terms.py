"""The standing terms that the shim follows by itself, without asking for each stage or executor."""

import re

from sparkgeo.engine.options import Options, query_keys
from sparkgeo.engine.protocol.commands import AddressRange, InputRule, LeastInput, Ready, SiteRule, Sites
from sparkgeo.model.locations import is_glob
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.model.topology import Topology
from sparkgeo.placement.worth_planning import least_input_bytes

_JAVA_LONG_MAX = 2**63 - 1


def ready(options: Options, network: Network) -> Ready:
    timeout_s = options.tuning.decision_timeout_s + options.batch_window_s
    return Ready(list(network.sites), options.enforce, timeout_s, options.stall_timeout_s)


def least_input(options: Options, network: Network, *, congested: bool) -> LeastInput:
    def rule(key: str | None, value: str | None, objective: Objective) -> InputRule:
        sizes_bytes = (
            least_input_bytes(objective, network, options.tuning, is_result=is_result, congested=congested)
            for is_result in (True, False)
        )
        return InputRule(key, value, *(min(size, _JAVA_LONG_MAX) for size in sizes_bytes))

    rules = []
    for key in query_keys("objective"):
        rules += [rule(key, "cost", "cost"), rule(key, None, "time")]
    return LeastInput([*rules, rule(None, None, options.goal.objective)])


def site_rules(topology: Topology) -> Sites:
    return Sites(
        [
            SiteRule(
                name=site.name,
                executors=list(site.executors),
                host_names=[name for name in hosts.names if not is_glob(name)],
                globs=[name for name in hosts.names if is_glob(name) and "[" not in name],
                wider_globs=[re.sub(r"\[.*\]|\[", "*", name) for name in hosts.names if "[" in name],
                ranges=[AddressRange(len(own[0].packed), int(own[0]), int(own[-1])) for own in hosts.ranges],
            )
            for site, hosts in zip(topology.sites, topology.host_sets, strict=True)
        ]
    )
