"""What an application's logged settings say of its cluster, and of what the plugin could do there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from sparkgeo.model.errors import InputError
from sparkgeo.model.units import parse_seconds, parse_size

_DEFAULT_LOCALITY_WAIT_S = 3.0
_ZONE_KEYS = (
    "spark.databricks.clusterUsageTags.currentAttemptContainerZoneId",
    "spark.databricks.clusterUsageTags.containerZoneId",
    "spark.kubernetes.executor.node.selector.topology.kubernetes.io/zone",
    "spark.kubernetes.node.selector.topology.kubernetes.io/zone",
)
_SPARKS_SHUFFLES = ("sort", "tungsten-sort", "org.apache.spark.shuffle.sort.sortshufflemanager")
_SPARKS_STORAGE = "org.apache.spark.shuffle.sort.io.LocalDiskShuffleDataIO"
_SHUFFLE_STORAGE = "spark.shuffle.sort.io.plugin.class"


def only_zone(settings: Mapping[str, str], spark_version: str) -> str | None:
    """Return the zone that all executors are in, if the log tells."""
    # On Google Cloud, Databricks takes "HA" to mean several zones.
    named = (settings.get(key, "").strip() for key in _ZONE_KEYS)
    zone = next((zone for zone in named if zone.lower() not in ("", "auto", "ha")), None)
    # An EMR cluster on EC2 is in one subnet.
    is_emr = "-amzn-" in spark_version and settings.get("spark.master", "").startswith("yarn")
    return zone or ("emr-cluster" if is_emr else None)


@dataclass(frozen=True)
class LoggedSettings:
    #: Spark's and Hadoop's.
    given: Mapping[str, str] = field(default_factory=dict)

    def is_on(self, key: str, default: bool) -> bool:
        return self.given.get(key, str(default)).strip().lower() == "true"

    def count(self, key: str, default: int) -> int:
        text = self.given.get(key, "").strip()
        return max(1, int(text)) if text.isascii() and text.isdecimal() and len(text) < 5 else default

    def size_bytes(self, key: str, default: float) -> float:
        """To Spark, a size of 0 is no limit."""
        try:
            return parse_size(self.given.get(key, "")) or math.inf
        except InputError:
            return default

    @property
    def locality_wait_s(self) -> float:
        text = self.given.get("spark.locality.wait", "").strip()
        try:
            # To Spark, a bare number is milliseconds.
            return parse_seconds(text + "ms" * text.isdecimal())
        except InputError:
            return _DEFAULT_LOCALITY_WAIT_S

    @property
    def has_plugin_in_force(self) -> bool:
        observes = self.given.get("spark.sparkgeo.mode", "").strip().lower() == "observe"
        return "io.sparkgeo.SparkGeoPlugin" in self.given.get("spark.plugins", "") and not observes

    @property
    def other_shuffle(self) -> str | None:
        """What keeps shuffles in place of Spark's own files, if anything does."""
        manager, storage = (
            self.given.get(key, "").strip() for key in ("spark.shuffle.manager", _SHUFFLE_STORAGE)
        )
        if manager and manager.lower() not in _SPARKS_SHUFFLES:
            return manager
        if storage not in ("", _SPARKS_STORAGE):
            return storage
        return "push-based shuffle" if self.is_on("spark.shuffle.push.enabled", False) else None
