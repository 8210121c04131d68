"""Matches measurements to sites, and makes one figure of several."""

import logging
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import median

from sparkgeo.inputs.bandwidth.readings import UNKNOWN, Caps, Measurements, Reading
from sparkgeo.model.errors import InputError
from sparkgeo.model.locations import canonical_host
from sparkgeo.model.topology import Sites
from sparkgeo.model.units import BITS_PER_BYTE
from sparkgeo.model.wording import closest, fold, quote, quote_some

Pair = tuple[int, int]
#: Of the results of `sparkgeo bandwidth measure`, this many of the latest count.
_LATEST_RESULTS = 3
_MOST_SUGGESTED = 200

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Figures:
    bytes_per_s: dict[Pair, float]
    price_per_gb: dict[Pair, float]
    #: By site and direction.
    cap_bytes_per_s: dict[tuple[int, str], float]
    #: By file: the ends that are in no site, where no warning has been given.
    unmatched: dict[str, list[str]]


class EndSites:
    """Finds the site of one end of a measurement: by the site's name, its `hosts`, or a looser spelling."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._exact = {fold(site.name): index for index, site in enumerate(sites.sites)}
        self._loose: dict[str, set[int]] = defaultdict(set)
        self._without_cloud: dict[str, set[int]] = defaultdict(set)
        for index, site in enumerate(sites.sites):
            self._loose[_loosely(site.name)].add(index)
            self._without_cloud[_loosely(site.name.rpartition(":")[2])].add(index)
        self._found: dict[tuple[str, ...], int | None] = {}

    def of(self, names: tuple[str, ...]) -> int | None:
        if names not in self._found:
            self._found[names] = self._find(names)
        return self._found[names]

    def _find(self, names: tuple[str, ...]) -> int | None:
        if names == (UNKNOWN,):
            return None
        for name in names:
            if fold(name) in self._exact:
                return self._exact[fold(name)]
        if (site := self._sites.site_of(names)) is not None or not isinstance(canonical_host(names[0]), str):
            return site
        # "aws:us-east-1" and "us-east-1" are the same, but "gcp:us-east1" is another place.
        cloud, _, region = names[0].rpartition(":")
        if cloud and fold(region) in self._exact:
            return self._exact[fold(region)]
        matches = (self._loose if cloud else self._without_cloud).get(_loosely(names[0]), set())
        return next(iter(matches)) if len(matches) == 1 else None


def _loosely(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", fold(name))) or name


def figures_by_site(files: Mapping[str, Measurements], sites: Sites) -> Figures:
    """Return the median of each link's best kind of reading, of its prices, and of each site's caps."""
    ends = EndSites(sites)
    readings: dict[Pair, list[Reading]] = defaultdict(list)
    prices: dict[Pair, list[float]] = defaultdict(list)
    caps: dict[tuple[int, str], list[Caps]] = defaultdict(list)
    unmatched = {}
    for name, found in files.items():
        try:
            site_of = {end: ends.of(end) for end in found.ends()}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        if strangers := _warn_of_strangers(name, site_of, sites):
            unmatched[name] = strangers
        batches: dict[tuple[Pair, int, bool], list[Reading]] = defaultdict(list)
        for reading in found.readings:
            if pair := _pair(site_of[reading.sender], site_of[reading.receiver]):
                own = readings[pair] if reading.batch is None else batches[pair, reading.batch, reading.udp]
                own.append(reading)
        for (pair, *_), own in batches.items():
            readings[pair].append(own[0]._replace(bits_per_s=sum(one.bits_per_s for one in own)))
        for price in found.prices:
            if pair := _pair(site_of[price.sender], site_of[price.receiver]):
                prices[pair].append(price.per_gb)
        for cap in found.caps:
            if (site := ends.of((cap.site,))) is not None:
                caps[site, cap.direction].append(cap)
    latest_caps = {
        key: sorted(own, key=lambda cap: cap.measured_at)[-_LATEST_RESULTS:] for key, own in caps.items()
    }
    return Figures(
        {pair: _rate(own, pair, sites) for pair, own in readings.items()},
        {pair: median(own) for pair, own in prices.items()},
        {key: _cap([cap.bits_per_s for cap in own]) / BITS_PER_BYTE for key, own in latest_caps.items()},
        unmatched,
    )


def _pair(source: int | None, target: int | None) -> Pair | None:
    return None if source is None or target is None or source == target else (source, target)


def _cap(oldest_first: list[float]) -> float:
    """Two results that disagree on whether there is a cap have no median, so the later one holds."""
    return oldest_first[-1] if len(oldest_first) == 2 and math.inf in oldest_first else median(oldest_first)


def _rate(readings: list[Reading], pair: Pair, sites: Sites) -> float:
    if len(readings) > 1:
        best = min((one.udp, one.side == "sender") for one in readings)
        readings = [one for one in readings if (one.udp, one.side == "sender") == best]
        ours = sorted((one for one in readings if one.measured_at), key=lambda one: one.measured_at or "")
        readings = [one for one in readings if not one.measured_at] + ours[-_LATEST_RESULTS:]
    if readings[0].udp:
        source, target = (quote(sites.sites[site].name) for site in pair)
        _log.warning(
            "From %s to %s there is only a UDP test, which iperf's -b caps. Measure with TCP.", source, target
        )
    return readings[0].bytes_per_s if len(readings) == 1 else median(one.bytes_per_s for one in readings)


def _warn_of_strangers(file: str, site_of: Mapping[tuple[str, ...], int | None], sites: Sites) -> list[str]:
    """Return the ends in no site that may be harmless, since a table may list more than the topology."""
    strangers = [end[0] for end, site in site_of.items() if site is None]
    present = set(site_of.values())
    missing = [site.name for index, site in enumerate(sites.sites) if index not in present]
    slips = {name: near for name in strangers[:_MOST_SUGGESTED] if (near := closest(name, missing))}
    for name, near in list(slips.items())[:5]:
        _log.warning(
            "%s: there is no site %s, so its figures are not used. Did you mean %s?",
            file,
            quote(name),
            quote(near),
        )
    hosts = [name for name in strangers if not isinstance(canonical_host(name), str)]
    if strangers and not slips and (hosts or len(present - {None}) < 2):
        listed = quote_some(hosts or strangers)
        _log.warning(
            "%s: no site has %s, so those figures are not used. Add them to a site's `hosts`.", file, listed
        )
        return []
    return [name for name in strangers if name not in slips]
