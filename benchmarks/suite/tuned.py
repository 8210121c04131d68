"""The stock Spark that a good operator would run: its settings for each work, as the search found them."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

VERSION = 1
FILE = Path(__file__).parents[1] / "tuned.json"
LOCALITY_WAIT = "spark.locality.wait"


@dataclass(frozen=True)
class Tuned:
    conf: Mapping[str, str] = field(default_factory=dict)
    #: The only site that has executors, if there is one. The other sites' slots are lost.
    zone: str | None = None

    def __bool__(self) -> bool:
        return bool(self.conf or self.zone)

    def plus(self, other: "Tuned") -> "Tuned":
        return Tuned({**self.conf, **other.conf}, other.zone or self.zone)

    @property
    def at_run_time(self) -> dict[str, str]:
        """The settings that a running application can take up."""
        return {
            name: value
            for name, value in self.conf.items()
            if name == LOCALITY_WAIT or name.startswith("spark.sql.")
        }

    @property
    def at_start(self) -> "Tuned":
        return replace(self, conf={name: self.conf[name] for name in self.conf.keys() - self.at_run_time})

    def describe(self) -> str:
        words = [f"`{name.removeprefix('spark.')}={value}`" for name, value in self.conf.items()]
        return ", ".join([f"all executors in {self.zone}"] * bool(self.zone) + words) or "Spark's defaults"


@dataclass(frozen=True)
class Trial:
    name: str
    seconds: float
    cross_site_bytes: float
    kept: bool


class Findings:
    """A file with each work's best settings, and the trials that led to them."""

    def __init__(self, file: Path) -> None:
        self._file = file
        try:
            saved = json.loads(file.read_bytes()) if file.exists() else {"version": VERSION, "work": {}}
            if saved["version"] != VERSION:
                raise ValueError(f"its version is {saved['version']}, not {VERSION}")
            self._work = saved["work"]
            self.best = {title: Tuned(**found["best"]) for title, found in self._work.items()}
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise SystemExit(f"{file}: cannot be read ({error}). Move it away to search again.") from None

    def add(self, title: str, best: Tuned, trials: list[Trial]) -> None:
        self.best[title] = best
        self._work[title] = {
            "best": asdict(best),
            "trials": {
                one.name: f"{one.seconds:.1f} s, {one.cross_site_bytes / 1e6:.1f} MB" + ", kept" * one.kept
                for one in trials
            },
        }
        text = json.dumps({"version": VERSION, "work": self._work}, indent=1)
        (draft := self._file.with_suffix(".tmp")).write_text(text + "\n")
        draft.replace(self._file)
