"""A query's stages, whether or not Spark has submitted them, and how far each has come."""

from collections.abc import Mapping
from dataclasses import dataclass

from sparkgeo.model.arrays import BoolArray, FloatArray, IntArray
from sparkgeo.model.network import Network
from sparkgeo.placement.data import Reading

#: The least that is assumed of data whose size nothing tells.
UNKNOWN_BYTES = 1e6


@dataclass(frozen=True)
class Source:
    """A table, or anything else that a stage reads besides shuffles and broadcasts."""

    #: Files count in full, as they do in a submitted stage's input and in the history.
    size_bytes: float
    #: Its files' bytes by folder, and the share of those that it reads.
    folders: Mapping[str, float]
    read_share: float
    #: Whether its data lies somewhere that the folders may not tell, as a database's does.
    unlocated: bool
    #: Whether it is certain that the stage for which the graph was made does not read it.
    in_other_stage: bool


@dataclass(frozen=True, eq=False)
class Past:
    """What an earlier run of a stage showed."""

    #: All of its input, as listed beforehand, and [site] the part of that which lay in files.
    input_bytes: float
    stored_bytes: FloatArray
    #: The share of its files that it read.
    read_share: float
    #: None if it has never run.
    output_bytes: float | None


@dataclass(frozen=True, eq=False)
class StageNode:
    #: Names it in the history. It outlasts adaptive execution's changes of join method.
    key: str
    shuffle: int | None = None
    #: Whether its output goes to the driver, as a result or to be broadcast, and not to other stages.
    to_driver: bool = False
    parents: tuple["StageNode", ...] = ()
    sources: tuple[Source, ...] = ()
    #: Its output as a multiple of its input.
    growth: float = 1.0
    #: The broadcast tables that its tasks use, as far as they are ready.
    broadcast_bytes: float = 0.0
    #: False if it still waits for a broadcast, or if its own output has been broadcast already.
    may_be_running: bool = True

    @property
    def unlisted_bytes(self) -> float:
        """The size of its sources that are not known as files, by their statistics or by a guess."""
        return sum(source.size_bytes for source in self.sources if source.unlocated and not source.folders)

    def expected_output_bytes(self, input_bytes: float, past: Past) -> float:
        """Scale an earlier run's output to this input; without one, go by the plan's statistics."""
        if past.output_bytes is None:
            return self.growth * (max(input_bytes, self.unlisted_bytes) or UNKNOWN_BYTES)
        return past.output_bytes * (input_bytes / past.input_bytes if input_bytes and past.input_bytes else 1)


@dataclass(frozen=True, eq=False)
class Submitted:
    """A stage whose input is known."""

    reading: Reading
    output_bytes: float
    #: [site] Where an earlier plan for the query has its output, if one has.
    output_shares: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class QuerySnapshot:
    """A query at the moment when one of its stages, the `current` one, is to be placed."""

    network: Network
    #: The driver's site, if it is known.
    driver: int | None
    #: [site] Where the stage may run, all cores, and the input that other queries have yet to run there.
    has_slots: BoolArray
    cpus: IntArray
    others_work_bytes: FloatArray | float
    #: Each after its parents.
    nodes: tuple[StageNode, ...]
    current: StageNode
    #: [site] The output of the stages that have ended.
    written_bytes: Mapping[StageNode, FloatArray]
    submitted: Mapping[StageNode, Submitted]
    #: For every stage that is in neither of those.
    past: Mapping[StageNode, Past]
    site_of_folder: Mapping[str, int | None]
