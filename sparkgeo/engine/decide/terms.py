"""The standing terms that the shim follows by itself, without asking for each stage or executor."""

import re
from collections.abc import Callable
from typing import TypeVar

from sparkgeo.engine.options import Options, query_keys
from sparkgeo.engine.protocol.commands import (
    AddressRange,
    BroadcastRoutes,
    BroadcastRule,
    Codec,
    InputRule,
    LeastInput,
    LeastOffers,
    OfferRule,
    QueryRule,
    Ready,
    SiteRule,
    Sites,
)
from sparkgeo.model.locations import is_glob, zone_key
from sparkgeo.model.network import Network
from sparkgeo.model.tasks import Objective
from sparkgeo.model.topology import Topology
from sparkgeo.placement.rewrites.broadcasts import broadcast_routes, patience_s_per_byte
from sparkgeo.placement.rewrites.compression import choose_codec
from sparkgeo.placement.rewrites.verdict import Declined
from sparkgeo.placement.worth_planning import least_input_bytes, least_offer_bytes

_JAVA_LONG_MAX = 2**63 - 1
Rule = TypeVar("Rule", bound=QueryRule)


def ready(options: Options, network: Network) -> Ready:
    return Ready(list(network.sites), options.enforce, options.shim_wait_s, options.stall_timeout_s)


def least_input(options: Options, network: Network, *, congested: bool) -> LeastInput:
    def rule(key: str | None, value: str | None, objective: Objective) -> InputRule:
        sizes_bytes = (
            least_input_bytes(objective, network, options.tuning, is_result=is_result, congested=congested)
            for is_result in (True, False)
        )
        return InputRule(key, value, *(min(size, _JAVA_LONG_MAX) for size in sizes_bytes))

    return LeastInput(_for_each_objective(rule, options))


def least_offers(options: Options, network: Network) -> LeastOffers:
    def rule(key: str | None, value: str | None, objective: Objective) -> OfferRule:
        sizes_bytes = least_offer_bytes(objective, network, options.tuning)
        return OfferRule(
            key, value, {name: int(min(size, _JAVA_LONG_MAX)) for name, size in sizes_bytes.items()}
        )

    return LeastOffers(_for_each_objective(rule, options))


def codec(options: Options, network: Network) -> Codec:
    if "compression" not in options.goal.rewrites:
        return Codec(0, options.enforce, "`rewrites` does not list it")
    chosen = choose_codec(network, options.goal.objective, options.tuning)
    if isinstance(chosen, Declined):
        return Codec(0, options.enforce, chosen.reason)
    return Codec(chosen.level, options.enforce, f"zstd at level {chosen.level}, since {chosen.reason}")


def routes(options: Options, network: Network, driver: int) -> BroadcastRoutes:
    tuning = options.tuning

    def rule(key: str | None, value: str | None, objective: Objective) -> BroadcastRule:
        found = broadcast_routes(network, driver, objective, tuning)
        return BroadcastRule(
            key, value, found.senders.tolist(), found.relays.tolist(), found.least_awaited_bytes
        )

    patience = patience_s_per_byte(network, driver, tuning).tolist()
    return BroadcastRoutes(_for_each_objective(rule, options), driver, tuning.fetch_grace_s, patience)


def _for_each_objective(
    rule: Callable[[str | None, str | None, Objective], Rule], options: Options
) -> list[Rule]:
    """Return rules of which the first to fit a query is the one for its objective."""
    rules = []
    for key in query_keys("objective"):
        rules += [rule(key, "cost", "cost"), rule(key, None, "time")]
    return [*rules, rule(None, None, options.goal.objective)]


def site_rules(topology: Topology, *, is_open: bool = False) -> Sites:
    return Sites(
        [
            SiteRule(
                name=site.name,
                executors=list(site.executors),
                zones=[zone_key(zone) for zone in site.zones],
                host_names=[name for name in hosts.names if not is_glob(name)],
                globs=[name for name in hosts.names if is_glob(name) and "[" not in name],
                wider_globs=[re.sub(r"\[.*\]|\[", "*", name) for name in hosts.names if "[" in name],
                ranges=[AddressRange(len(own[0].packed), int(own[0]), int(own[-1])) for own in hosts.ranges],
            )
            for site, hosts in zip(topology.sites, topology.host_sets, strict=True)
        ],
        is_open,
    )
