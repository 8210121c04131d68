"""spark-submit's command line: what it sets, and how to add to it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from sparkgeo.launch.properties import read_properties
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import printable

#: Every other option takes a value. The first is `sparkgeo submit`'s own.
_SWITCHES = (
    "--dry-run",
    "--help",
    "-h",
    "--load-spark-defaults",
    "--supervise",
    "--usage-error",
    "--verbose",
    "-v",
    "--version",
)
#: Options that stand for a setting, and win over it wherever else it is given.
_OPTION_OF = {
    "spark.files": "--files",
    "spark.jars": "--jars",
    "spark.jars.packages": "--packages",
    "spark.master": "--master",
    "spark.remote": "--remote",
    "spark.submit.deployMode": "--deploy-mode",
}


@dataclass(frozen=True)
class SubmitArguments:
    """Options, with None for a switch's value, and then the application with its own arguments."""

    options: tuple[tuple[str, str | None], ...]
    application: tuple[str, ...]

    @classmethod
    def parse(cls, words: Sequence[str]) -> "SubmitArguments":
        options: list[tuple[str, str | None]] = []
        rest = list(words)
        while rest and rest[0].startswith("-"):
            word = rest.pop(0)
            name, equals, value = word.partition("=")
            if word == "--":
                continue
            if word in _SWITCHES:
                options.append((word, None))
            elif equals or rest:
                options.append(("--conf" if name == "-c" else name, value if equals else rest.pop(0)))
            else:
                raise InputError(f"{printable(word)} has no value. Give one after it.")
        return cls(tuple(options), tuple(rest))

    def words(self) -> list[str]:
        return [*(word for option in self.options for word in option if word is not None), *self.application]

    def has(self, name: str) -> bool:
        return any(given == name for given, _ in self.options)

    def values(self, name: str) -> list[str]:
        return [value for given, value in self.options if given == name and value is not None]

    def without(self, name: str) -> "SubmitArguments":
        return replace(self, options=tuple(option for option in self.options if option[0] != name))

    def conf(self) -> dict[str, str]:
        """Return the settings on the command line itself. The last of each wins, as in Spark."""
        pairs = (value.partition("=") for value in self.values("--conf"))
        conf = {key: value for key, _, value in pairs}
        return conf | {key: value for key, name in _OPTION_OF.items() for value in self.values(name)}

    def file_conf(self, spark_home: Path | None) -> dict[str, str]:
        """Return the settings in the properties files that Spark would read. `conf` wins over them."""
        files = self.values("--properties-file")[-1:]
        conf: dict[str, str] = {}
        folder = os.environ.get("SPARK_CONF_DIR") or (spark_home and spark_home / "conf")
        if folder and (not files or self.has("--load-spark-defaults")):
            defaults = Path(folder, "spark-defaults.conf")
            conf = read_properties(defaults) if defaults.is_file() else {}
        for file in files + self.values("--extra-properties-file"):
            conf |= read_properties(Path(file))
        return conf

    def with_conf(self, conf: Mapping[str, str]) -> "SubmitArguments":
        """Return these arguments with `conf` in place of what they said about its keys."""
        options = [
            (name, value)
            for name, value in self.options
            if name not in map(_OPTION_OF.get, conf)
            and not (name == "--conf" and (value or "").partition("=")[0] in conf)
        ]
        for key, value in conf.items():
            options.append((_OPTION_OF[key], value) if key in _OPTION_OF else ("--conf", f"{key}={value}"))
        return replace(self, options=tuple(options))
