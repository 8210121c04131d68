"""Cuts the shim's operators into a graph of stages, with sizes estimated from statistics."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from sparkgeo.engine.shim import Message

#: The share of its rows that an operator is taken to keep, by a word in its name. Low guesses are the safe
#: ones: an output that seems negligible leaves its stage to be placed on its own merits.
_KEEPS = {"Filter": 0.5, "Aggregate": 0.01, "Limit": 0.001, "TakeOrdered": 0.001}
#: Operators that bear on sizes, and that adaptive execution leaves alone. With its sources they name a stage.
_SET_SIZES = (*_KEEPS, "Window", "Generate", "Expand", "Python", "Map")
#: A last operator with one of these in its name sends nothing back to the driver.
_WRITERS = ("Write", "Command", "Append", "Overwrite", "Table")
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


@dataclass(eq=False)
class StageNode:
    """A stage of a query, whether or not Spark has submitted it."""

    #: Names it in the history. It outlasts adaptive execution's changes of join method.
    key: str = ""
    shuffle: int | None = None
    #: Whether its output goes to the driver, as a result or to be broadcast, and not to other stages.
    to_driver: bool = False
    parents: list["StageNode"] = field(default_factory=list)
    sources: list[Source] = field(default_factory=list)
    #: Its output as a multiple of its input.
    growth: float = 1.0
    #: The broadcast tables that its tasks use, as far as they are ready.
    broadcast_bytes: float = 0.0
    #: False if it still waits for a broadcast, or if its own output has been broadcast already.
    may_be_running: bool = True


def cut_into_stages(operators: Sequence[Message], *, is_sql: bool) -> list[StageNode]:
    """Return the stages, each after its parents."""
    stages: list[StageNode] = []
    ended: dict[int, StageNode] = {}
    rows: list[float] = []
    identities: list[frozenset[str]] = []
    # Spark takes a source with no statistics to be huge. Here it equals the largest that has some.
    unknown_bytes = max([UNKNOWN_BYTES, *((one["rows"] or 0) * one["rowBytes"] for one in operators)])
    for index, operator in enumerate(operators):
        inputs, name = operator["inputs"], operator["name"]
        own_rows = unknown_bytes / operator["rowBytes"] if operator["rows"] is None else operator["rows"]
        fed = [rows[source] for source in inputs]
        kept = next((share for word, share in _KEEPS.items() if word in name and is_sql), 1.0)
        # A join on a key gives about as many rows as its larger side.
        rows.append(kept * (sum(fed) if "Union" in name else max(fed, default=own_rows)))
        names_stage = not inputs or not is_sql or any(word in name for word in _SET_SIZES)
        own = {f"{name} {operator['identity']}"} if names_stage else set()
        identities.append(frozenset(own.union(*(identities[source] for source in inputs))))
        if not operator["boundary"] and index < len(operators) - 1:
            continue

        # Stages of an RDD job can share a call site, and differ only in their parents.
        lineage = [] if is_sql else [ended[source].key for source in inputs]
        text = ascii((operator["identity"], sorted(identities[index]), lineage))
        stage = StageNode(hashlib.sha256(text.encode()).hexdigest()[:20], operator["shuffle"])
        stage.to_driver = operator["boundary"] != "shuffle"
        stage.may_be_running = not operator["broadcastBytes"]
        input_bytes = _gather_inputs(stage, operators, rows, ended, index)
        if input_bytes:
            stage.growth = min(rows[index] * operator["rowBytes"] / input_bytes, 1.0)
        if not operator["boundary"]:
            stage.growth *= (
                not any(word in name for word in _WRITERS) if is_sql else name.startswith("collect")
            )
        ended[index] = stage
        stages.append(stage)
    return stages


def find_stage(stages: Sequence[StageNode], writes: int | None, reads: Collection[int]) -> StageNode | None:
    """Return the node of a submitted stage. One that samples, or runs a subquery, has none."""
    if writes is not None:
        return next((stage for stage in stages if stage.shuffle == writes), None)
    shuffles = set(reads)
    fitting = [
        stage for stage in stages if stage.to_driver and {one.shuffle for one in stage.parents} == shuffles
    ]
    if shuffles and fitting == stages[-1:]:
        return next(iter(fitting), None)
    # With no shuffle to tell them apart, a scan might be the last stage, one to broadcast, or a subquery.
    fitting = [
        stage
        for stage in fitting
        if stage.may_be_running and not any(source.in_other_stage for source in stage.sources)
    ]
    return fitting[0] if len(fitting) == 1 else None


def _gather_inputs(
    stage: StageNode, operators: Sequence[Message], rows: list[float], ended: dict[int, StageNode], last: int
) -> float:
    """Fill in the stage's parents and sources, and return the bytes that they give it."""
    input_bytes, open_operators = 0.0, [last]
    while open_operators:
        index = open_operators.pop()
        operator = operators[index]
        size_bytes = rows[index] * operator["rowBytes"]
        if index in ended:
            stage.broadcast_bytes += operator["broadcastBytes"]
            if not ended[index].to_driver:
                stage.parents.append(ended[index])
                input_bytes += size_bytes
            elif not operator["broadcastBytes"]:
                stage.may_be_running = False
        elif operator["inputs"]:
            open_operators += operator["inputs"]
        else:
            size_bytes = sum(operator["folders"].values()) or size_bytes
            facts = (operator[key] for key in ("folders", "readShare", "unlocated", "inOtherStage"))
            stage.sources.append(Source(size_bytes, *facts))
            input_bytes += size_bytes
    return input_bytes
