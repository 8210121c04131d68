"""The `spark.sparkgeo.*` settings. They are declared once, in settings.json, which the jar holds too.

`python -m sparkgeo.settings` prints docs/settings.md.
"""

import functools
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sparkgeo.model.errors import InputError
from sparkgeo.model.units import (
    parse_bandwidth,
    parse_count,
    parse_fraction,
    parse_price,
    parse_seconds,
    parse_size,
)
from sparkgeo.model.wording import closest, fold, printable, quote, suggest

PREFIX = "spark.sparkgeo."
#: Where `sparkgeo.policy` puts a query's settings. Spark SQL overwrites a local property with the session's
#: setting of the same name, so these have names of their own.
POLICY_PREFIX = "sparkgeo.policy."


def cache_folder() -> Path | None:
    """Return sparkgeo's folder in the user's cache. A user without a home has none."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(cache, "sparkgeo") if os.path.isabs(cache) else None


def is_auto(topology: object) -> bool:
    """Whether a value of `topology` asks for the cluster's own sites. A file of that name is `./auto`."""
    return isinstance(topology, str) and topology.strip().lower() == "auto"


def _parse_sites(text: str) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.strip() for name in text.split(",") if name.strip()))
    if not names:
        raise InputError(f'{quote(text)} names no site. Separate names by commas, as in "virginia,oregon".')
    return names


#: Each type that has no `choices`, with its parser and its description.
_TYPES: dict[str, tuple[Callable[[str], Any], str]] = {
    "path": (str, "A file or directory."),
    "size": (parse_size, "`1 MB` (10^6 bytes), `1 MiB` or `1m` (2^20). A bare number is bytes."),
    "time": (parse_seconds, "`30ms`, `2s`, `5min`, `1h`. A bare number is seconds."),
    "bandwidth": (parse_bandwidth, "`5 Gbit/s`, `200 MB/s`. A bare number is refused."),
    "price": (parse_price, "`0.02`: per GB (10^9 bytes), in any one currency."),
    "fraction": (parse_fraction, "A number from 0 to 1."),
    "count": (parse_count, "A whole number."),
    "sites": (_parse_sites, "Site names, separated by commas."),
}


@dataclass(frozen=True)
class Setting:
    """One entry of settings.json."""

    name: str
    type: str
    help: str
    default: str | None = None
    #: What holds when there is neither a value nor a default.
    unset: str = "none"
    choices: tuple[str, ...] = ()
    per_query: bool = False

    def parse(self, text: str | None) -> Any:
        """Return the value of `text`, or the default if it is None or blank."""
        text = (text or "").strip() or self.default
        if text is None:
            return None
        try:
            if self.type in _TYPES:
                return _TYPES[self.type][0](text)
            return self._choose(text) if self.type == "choice" else self._choose_some(text)
        except InputError as error:
            raise InputError(f"{PREFIX}{self.name}: {error}") from None

    def _choose(self, text: str) -> str:
        for choice in self.choices:
            if fold(choice) == fold(text):
                return choice
        raise InputError(f"{quote(text)} is not a choice. {suggest(text, self.choices)}")

    def _choose_some(self, text: str) -> frozenset[str]:
        # Not `fold`: the shim reads this too, and knows only letter case.
        names = {name.strip(" \t\r\n").lower() for name in text.split(",")} - {""}
        words = (*self.choices, "all", "none")
        if unknown := sorted(names.difference(words)):
            raise InputError(f"{quote(unknown[0])} is not a choice. {suggest(unknown[0], words)}")
        if not names or ("none" in names and len(names) > 1):
            raise InputError(
                f'{quote(text)} is unclear. Write "all", "none", or names with commas between them.'
            )
        return frozenset(self.choices if "all" in names else names - {"none"})


@functools.cache
def declared_settings() -> Mapping[str, Setting]:
    """Return every setting by its short name."""
    entries = json.loads(Path(__file__).with_suffix(".json").read_text(encoding="utf-8"))
    return {
        entry["name"]: Setting(**entry | {"choices": tuple(entry.get("choices", ()))}) for entry in entries
    }


def parse_settings(raw: Mapping[str, str]) -> dict[str, Any]:
    """Return every setting by its short name, given Spark's configuration with full keys.

    Sizes are bytes, times are seconds, and a setting with neither value nor default is None.

    Raises:
        InputError: names the setting and the cure.
    """
    return {name: setting.parse(raw.get(PREFIX + name)) for name, setting in declared_settings().items()}


def sites_text(sites: str | Iterable[str]) -> str:
    """Return a value for allowedSites. A blank setting means none, but no sites must not come to mean all."""
    text = sites if isinstance(sites, str) else ",".join(map(str, sites))
    if not text.strip():
        raise InputError("`allowed_sites` is empty. Name a site, or leave it out to allow all.")
    return text


def rewrites_text(rewrites: str | Iterable[str]) -> str:
    """Return a value for `rewrites`. An empty list means none."""
    return rewrites if isinstance(rewrites, str) else ",".join(map(str, rewrites)) or "none"


def unknown_settings(raw: Mapping[str, str]) -> list[str]:
    """Return a warning for each key that is meant for sparkgeo but names no setting."""
    warnings = []
    for key in sorted(raw):
        name = key[len(PREFIX) :]
        # The shim obeys any spelling of this one, since ignoring it would let data out.
        if re.fullmatch(r"allowed[._-]?sites?", name.lower()):
            continue
        if key.lower().startswith(PREFIX) and not (key.startswith(PREFIX) and name in declared_settings()):
            near = closest(name, declared_settings())
            cure = f"Did you mean {PREFIX}{near}?" if near else "docs/settings.md lists the settings."
            warnings.append(f"{printable(key)} is not a setting, and is ignored. {cure}")
    return warnings


def settings_page() -> str:
    """Return the text of docs/settings.md."""
    settings = declared_settings().values()
    lines = [
        "# Settings",
        "",
        "<!-- Written by `make docs` from sparkgeo/settings.json. -->",
        "",
        f"Each name follows `{PREFIX}`, as in `--conf {PREFIX}mode=observe`.",
        "",
        "| Setting | Type | Default | Meaning |",
        "|---|---|---|---|",
    ]
    for setting in settings:
        choices = [f"`{choice}`" for choice in setting.choices]
        kind = " or ".join(choices) or setting.type
        if choices and setting.type != "choice":
            kind = f"`all`, `none`, or some of {', '.join(choices)}, with commas"
        default = setting.unset if setting.default is None else f"`{setting.default}`"
        scope = " Can be set for one query." * setting.per_query
        lines.append(f"| `{setting.name}` | {kind} | {default} | {setting.help}{scope} |")
    lines += ["", "## Types", "", "| Type | Written as |", "|---|---|"]
    used = {setting.type for setting in settings}
    lines += [f"| {name} | {description} |" for name, (_, description) in _TYPES.items() if name in used]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(settings_page(), end="")
