"""A seed's pieces so far, saved after every round so that the soak can resume."""

import hashlib
import json
import subprocess
from dataclasses import asdict, dataclass, field
from pathlib import Path

from soaking import queries

VERSION = 1
_ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Failure:
    kind: str
    detail: str
    #: The flags that run it again.
    replay: str


@dataclass
class Piece:
    """What one application ran."""

    code: str
    machine: str
    fault_every: int
    seconds: float = 0.0
    numbers: list[int] = field(default_factory=list)
    right: int = 0
    slowest_query_s: float = 0.0
    restricted_attempts: int = 0
    failures: list[Failure] = field(default_factory=list)
    faults_tried: dict[str, int] = field(default_factory=dict)
    faults_hit: dict[str, int] = field(default_factory=dict)
    fired: dict[str, int] = field(default_factory=dict)
    #: What `usage.sample` gave after each round, with the count of the piece's "queries" until then.
    usage: list[dict[str, float]] = field(default_factory=list)


class Progress:
    def __init__(self, folder: Path, seed: int, *, fresh: bool = False) -> None:
        """Exits if what is saved cannot be continued. With `fresh`, that is set aside."""
        folder.mkdir(parents=True, exist_ok=True)
        self.seed, self._file = seed, folder / f"seed-{seed}.json"
        self._header = {"version": VERSION, "queries": queries.fingerprint(seed)}
        self.pieces: list[Piece] = []
        if self._file.exists() and fresh:
            self._file.replace(self._file.with_suffix(f".{self._file.stat().st_mtime_ns}.old"))
        elif self._file.exists():
            self._load()

    def remaining(self, count: int) -> list[int]:
        return sorted(set(range(count)).difference(*(piece.numbers for piece in self.pieces)))

    def save(self) -> None:
        saved = self._header | {"pieces": [asdict(piece) for piece in self.pieces]}
        (draft := self._file.with_suffix(".tmp")).write_text(json.dumps(saved))
        draft.replace(self._file)

    def _load(self) -> None:
        try:
            saved = json.loads(self._file.read_text())
            if any(saved[name] != value for name, value in self._header.items()):
                raise SystemExit(
                    f"{self._file} is from another version of the soak. Start again with --fresh."
                )
            for piece in saved["pieces"]:
                self.pieces.append(Piece(**piece | {"failures": [Failure(**f) for f in piece["failures"]]}))
        except (ValueError, KeyError, TypeError):
            raise SystemExit(f"{self._file} is damaged. Start again with --fresh.") from None


def code_version() -> str:
    """Return the commit, and a digest of the plugin's source, which tells uncommitted changes apart."""
    digest = hashlib.sha256()
    for pattern in ("sparkgeo/**/*.py", "sparkgeo/*.json", "jvm-shim/src/**/*.java"):
        for file in sorted(_ROOT.glob(pattern)):
            digest.update(file.read_bytes())
    describe = ["git", "-C", str(_ROOT), "describe", "--always", "--dirty", "--exclude=*"]
    try:
        commit = subprocess.check_output(describe, text=True, stderr=subprocess.DEVNULL).strip()
    except (OSError, subprocess.CalledProcessError):
        commit = "no commit"
    return f"{commit}, source {digest.hexdigest()[:8]}"
