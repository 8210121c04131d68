"""A scenario's runs so far, saved after every round so that a benchmark can resume."""

import hashlib
import json
import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import harness

VERSION = 2
#: The arms that every case has. In a first run the plugin knows nothing; in a later one it has seen the case.
STOCK, FIRST, SPARKGEO = "Stock Spark", "sparkgeo, first run", "sparkgeo"
#: Stock Spark with the best settings that a search found. It runs only where those are not the defaults.
TUNED = "Tuned Spark"
#: The share of stock Spark's time that no first run may pass by more than its noise.
FIRST_RUN_LIMIT = 1.05
_ROOT = Path(__file__).parents[2]
#: What a run's time depends on.
_MEASURED_CODE = (
    "sparkgeo/engine",
    "sparkgeo/model",
    "sparkgeo/placement",
    "sparkgeo/planners",
    "jvm-shim/src",
    "sparkgeo/testbed",
)


@dataclass(frozen=True)
class Run:
    seconds: float
    cross_site_bytes: float
    answer: str
    details: Mapping[str, float] = field(default_factory=dict)

    @staticmethod
    def total(runs: Sequence["Run"]) -> "Run":
        return Run(sum(run.seconds for run in runs), sum(run.cross_site_bytes for run in runs), "")


@dataclass
class CaseResults:
    bound_s: float | None
    #: The arms of a round ran one straight after another.
    rounds: list[dict[str, Run]] = field(default_factory=list)
    #: The name under which it is summed with others, if it is.
    group: str = ""
    #: Tuned Spark's settings, in words.
    tuned: str = ""

    @staticmethod
    def summed(cases: Sequence["CaseResults"]) -> "CaseResults":
        """Return them as one case, with the rounds that all of them have."""
        if len(cases) == 1:
            return cases[0]
        rounds = [
            {
                arm: Run.total([runs[arm] for runs in own])
                for arm in own[0]
                if all(arm in runs for runs in own)
            }
            for own in zip(*(case.rounds for case in cases), strict=False)
        ]
        return CaseResults(None, rounds, tuned=cases[0].tuned)

    @property
    def answers_agree(self) -> bool:
        return len({run.answer for runs in self.rounds for run in runs.values()}) <= 1

    def runs(self, arm: str) -> list[Run]:
        return [runs[arm] for runs in self.rounds if arm in runs]

    def seconds(self, arm: str) -> list[float]:
        return [run.seconds for run in self.runs(arm)]

    def median_s(self, arm: str) -> float:
        return statistics.median(self.seconds(arm))

    def median_bytes(self, arm: str) -> float:
        return statistics.median(run.cross_site_bytes for run in self.runs(arm))

    def stock_seconds(self, arm: str) -> list[float]:
        """Return the times of stock Spark's runs that were about as warm as the arm's.

        Spark compiles a query's code in the first round, so only first runs are set against that round.
        """
        beside = [runs[STOCK].seconds for runs in self.rounds if STOCK in runs and arm in runs]
        if len(beside) == len(self.runs(arm)):
            return beside
        return self.seconds(STOCK)[1:] or self.seconds(STOCK)

    def ratio(self, arm: str) -> float:
        return self.median_s(arm) / statistics.median(self.stock_seconds(arm))

    def bytes_ratio(self, arm: str) -> float:
        return self.median_bytes(arm) / max(self.median_bytes(STOCK), 1)

    def first_ratios(self, other: str = STOCK) -> list[float]:
        """Return each first run's time over the other arm's in the same round."""
        both = [runs for runs in self.rounds if FIRST in runs and other in runs]
        return [runs[FIRST].seconds / runs[other].seconds for runs in both]

    @property
    def best_stock_arm(self) -> str:
        return TUNED if self.runs(TUNED) else STOCK

    def tuned_is_ahead(self) -> bool:
        """Whether first runs took longer than tuned Spark by more than their noise."""
        ratios = self.first_ratios(self.best_stock_arm)
        return statistics.mean(ratios) - (noise(ratios) or 0.0) > 1

    def first_run_above(self, limit: float) -> bool:
        return self.ratio(FIRST) - (noise(self.first_ratios()) or 0.0) > limit

    def is_ahead(self, rival: str) -> bool:
        """A rival is ahead by more than noise if its slowest run beat sparkgeo's fastest later run."""
        return max(self.seconds(rival), default=math.inf) < min(self.seconds(SPARKGEO), default=0.0)

    def detail(self, arm: str, name: str) -> list[float]:
        return [run.details[name] for run in self.runs(arm) if name in run.details]


def noise(ratios: list[float]) -> float | None:
    """Return two standard errors of their mean. One sample has none."""
    return 2 * statistics.stdev(ratios) / math.sqrt(len(ratios)) if len(ratios) > 1 else None


class Results:
    def __init__(self, folder: Path, scenario: str) -> None:
        self.file = folder / f"{scenario}.json"
        self.conditions: dict[str, object] = {}
        self.cases: dict[str, CaseResults] = {}
        #: Whether every case has all its rounds.
        self.complete = False
        if self.file.exists():
            self._load()

    def continue_under(self, conditions: dict[str, object], *, fresh: bool) -> None:
        """Runs made under other conditions cannot be mixed with new ones, so they are set aside."""
        if self.file.exists() and (fresh or conditions != self.conditions):
            kept = self.file.replace(self.file.with_suffix(f".{self.file.stat().st_mtime_ns}.old"))
            harness.note(f"Starting afresh; the earlier runs are in {kept}")
            self.cases, self.complete = {}, False
        self.conditions = conditions

    def begin(self, case: str, bound_s: float | None, group: str = "", tuned: str = "") -> CaseResults:
        return self.cases.setdefault(case, CaseResults(bound_s, [], group, tuned))

    def groups(self) -> dict[str, list[CaseResults]]:
        found: dict[str, list[CaseResults]] = {}
        for name, case in self.cases.items():
            found.setdefault(case.group or name, []).append(case)
        return found

    def add_rounds(self, runs_by_case: Mapping[str, dict[str, Run]]) -> None:
        """Save one more round of each. Exits if an answer differs from any other of its case."""
        for name, runs in runs_by_case.items():
            self.cases[name].rounds.append(runs)
        self.save(complete=False)
        self.refuse_wrong_answers()

    def refuse_wrong_answers(self) -> None:
        if wrong := [name for name, case in self.cases.items() if not case.answers_agree]:
            raise SystemExit(f"{', '.join(wrong)}: the answers differ. Each run's is in {self.file}.")

    def save(self, *, complete: bool) -> None:
        self.complete = complete
        cases = {name: asdict(case) for name, case in self.cases.items()}
        saved = {"version": VERSION, "conditions": self.conditions, "complete": complete, "cases": cases}
        self.file.parent.mkdir(parents=True, exist_ok=True)
        (draft := self.file.with_suffix(".tmp")).write_text(json.dumps(saved) + "\n")
        draft.replace(self.file)

    def _load(self) -> None:
        try:
            saved = json.loads(self.file.read_bytes())
            if saved["version"] != VERSION:
                raise ValueError(f"its version is {saved['version']}, not {VERSION}")
            self.conditions, self.complete = saved["conditions"], saved["complete"]
            for name, case in saved["cases"].items():
                rounds = [{arm: Run(**run) for arm, run in runs.items()} for runs in case["rounds"]]
                self.cases[name] = CaseResults(case["bound_s"], rounds, case["group"], case["tuned"])
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise SystemExit(
                f"{self.file}: cannot be read ({error}). Move it away to measure again."
            ) from None


def conditions(conf: Mapping[str, str], tuned: Mapping[str, str]) -> dict[str, object]:
    files = [file for folder in _MEASURED_CODE for file in (_ROOT / folder).rglob("*")]
    sources = sorted(file for file in files if file.suffix in (".py", ".java"))
    code = hashlib.sha256(b"".join(map(Path.read_bytes, [*sources, _ROOT / "sparkgeo" / "settings.json"])))
    return {
        "machine": harness.machine(),
        "code": code.hexdigest()[:16],
        "conf": dict(conf),
        "tuned": dict(tuned),
    }
