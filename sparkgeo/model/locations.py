"""The forms in which hosts and storage paths are compared."""

import fnmatch
import ipaddress
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import quote

Address = ipaddress.IPv4Address | ipaddress.IPv6Address
AddressRange = ipaddress.IPv4Network | ipaddress.IPv6Network

_HOST_NAME = re.compile(r"[\w.*?\[\]!-]{1,253}")
_URI = re.compile(r"(?:([A-Za-z][A-Za-z0-9+.-]*):)?(?://([^/]*))?(.*)", re.DOTALL)
_SAME_STORE = {"": "file", "s3a": "s3", "s3n": "s3", "abfss": "abfs", "wasbs": "wasb"}


def canonical_host(host: str) -> Address | str:
    """Return a machine's address, or its name in lower case without a final dot."""
    name = host.strip().lower()
    try:
        # Java writes IPv6 addresses in brackets, and may add the interface after a percent sign.
        address = ipaddress.ip_address(name.removeprefix("[").removesuffix("]").partition("%")[0])
    except ValueError:
        return name.removesuffix(".")
    return (isinstance(address, ipaddress.IPv6Address) and address.ipv4_mapped) or address


def parse_host_pattern(pattern: str) -> AddressRange | str:
    """Return an entry of `hosts` as a range of addresses, or as a name or glob."""
    host = canonical_host(pattern)
    if not isinstance(host, str):
        return ipaddress.ip_network(host)
    if "/" in host:
        try:
            return ipaddress.ip_network(host, strict=False)
        except ValueError:
            pass
    elif _HOST_NAME.fullmatch(host) and not re.fullmatch(r"[0-9.-]+", host):
        return host
    raise InputError(
        f"{quote(pattern)} is not an address, CIDR range, name or glob. Write each as an entry of its own, "
        'with no port, such as "10.0.1.7", "10.0.1.0/24" or "*.example.internal".'
    )


def zone_key(zone: str) -> str:
    """Return the form in which zones and racks are compared. Hadoop writes a rack with a leading slash."""
    return zone.strip().lstrip("/").lower()


def is_glob(name: str) -> bool:
    return any(char in name for char in "*?[")


@dataclass(frozen=True)
class HostSet:
    """The machines that one site's `hosts` describe."""

    ranges: tuple[AddressRange, ...]
    names: frozenset[str]
    globs: re.Pattern[str] | None

    @classmethod
    def of(cls, patterns: Iterable[str]) -> "HostSet":
        parsed = [parse_host_pattern(pattern) for pattern in patterns]
        names = frozenset(entry for entry in parsed if isinstance(entry, str))
        globs = "|".join(fnmatch.translate(name) for name in names if is_glob(name))
        ranges = tuple(entry for entry in parsed if not isinstance(entry, str))
        return cls(ranges, names, re.compile(globs) if globs else None)

    def __contains__(self, host: Address | str) -> bool:
        if not isinstance(host, str) and any(host in addresses for addresses in self.ranges):
            return True
        name = str(host)
        return name in self.names or bool(self.globs and self.globs.match(name))

    def has_other_form(self, host: Address | str) -> bool:
        """Whether one of the names is this one without its domain, or this short one with a domain."""
        if not isinstance(host, str):
            return False
        short, _, domain = host.partition(".")
        if domain:
            return short in self.names or bool(self._short_globs and self._short_globs.match(short))
        return short in self._short_forms

    @cached_property
    def _short_forms(self) -> frozenset[str]:
        return frozenset(name.partition(".")[0] for name in self.names)

    @cached_property
    def _short_globs(self) -> re.Pattern[str] | None:
        return HostSet.of(name for name in self.names if "." not in name).globs


def path_parts(uri: str) -> tuple[str, ...]:
    """Return scheme, authority and folders, so that "lies under" is "starts with" on tuples."""
    match = _URI.fullmatch(uri.strip())
    assert match is not None  # Every group may be empty.
    scheme, authority = (match[1] or "").lower(), (match[2] or "").lower()
    folders = (unquote(part) for part in match[3].split("/") if part not in ("", "."))
    return (_SAME_STORE.get(scheme, scheme), authority, *folders)
