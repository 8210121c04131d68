"""What the rewrites that need no offer have saved one query. That is known only once its tasks have run."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass(eq=False)
class Savings:
    #: Of the broadcast bytes that executors fetched outside the driver's site: those from their own site,
    #: those from other sites by site, and both by (site, executor).
    passed_on_bytes: int = 0
    entered_bytes: Counter[int] = field(default_factory=Counter)
    fetched_bytes: Counter[tuple[int, str]] = field(default_factory=Counter)
    #: The sizes of samples of its shuffles, with the chosen codec and with Spark's.
    chosen_codec_bytes: int = 0
    sparks_codec_bytes: int = 0
    crossed_shuffle_bytes: float = 0.0

    def note_broadcast(self, sender: int, site: int, executor: str, size_bytes: int) -> None:
        self.fetched_bytes[site, executor] += size_bytes
        if sender == site:
            self.passed_on_bytes += size_bytes
        else:
            self.entered_bytes[site] += size_bytes

    @property
    def repeated_broadcast_bytes(self) -> int:
        """What entered sites beyond one copy, which is taken to be the most that one executor fetched."""
        copy_bytes: Counter[int] = Counter()
        for (site, _), size_bytes in self.fetched_bytes.items():
            copy_bytes[site] = max(copy_bytes[site], size_bytes)
        return (self.entered_bytes - copy_bytes).total()

    @property
    def compressed_share(self) -> float | None:
        """Its shuffles' size as a share of what Spark's codec gives, if the chosen one was used."""
        return self.chosen_codec_bytes / self.sparks_codec_bytes if self.chosen_codec_bytes else None
