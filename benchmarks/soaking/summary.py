"""The soak's report, in Markdown."""

from collections import Counter
from collections.abc import Sequence

from harness import markdown_table

from soaking import faults, verdicts
from soaking.plugin_record import REWRITES
from soaking.progress import Piece
from soaking.queries import query


def summary(seed: int, pieces: Sequence[Piece], wanted: int) -> str:
    numbers = [number for piece in pieces for number in piece.numbers]
    tried = verdicts.total(piece.faults_tried for piece in pieces)
    hit = verdicts.total(piece.faults_hit for piece in pieces)
    fired = dict.fromkeys(REWRITES, 0) | verdicts.total(piece.fired for piece in pieces)
    features = Counter(name for number in numbers for name in query(seed, number).features)
    parts = [
        f"Seed {seed}: {len(numbers):,} of {wanted:,} queries have run, and "
        f"{sum(piece.right for piece in pieces):,} gave the answer of Spark without the plugin. "
        f"{hit.total()} faults hit. {sum(piece.restricted_attempts for piece in pieces):,} task attempts "
        "under allowedSites were checked in Spark's event log.",
        markdown_table(
            ["Piece", "Code", "Machine", "Queries", "A fault every", "Seconds a query", "Slowest query, s"],
            [_piece_row(index, piece) for index, piece in enumerate(pieces, 1)],
        ),
        markdown_table(["Queries with", "Count"], [[name, f"{n:,}"] for name, n in sorted(features.items())]),
        markdown_table(["Fired", "Count"], [[name, f"{n:,}"] for name, n in sorted(fired.items())]),
        markdown_table(["Fault", "Tried", "Hit"], [[k, str(tried[k]), str(hit[k])] for k in faults.KINDS]),
        markdown_table(
            ["Piece", *verdicts.ALLOWED_GROWTH],
            [_growth_row(index, piece) for index, piece in enumerate(pieces, 1)],
        ),
    ]
    for index, piece in enumerate(pieces, 1):
        parts += [
            f"Piece {index}, {one.kind}: {one.detail[:400]}\nReplay: python benchmarks/soak.py {one.replay}"
            for one in piece.failures
        ]
    return "\n\n".join(parts)


def _piece_row(index: int, piece: Piece) -> list[str]:
    count = len(piece.numbers)
    times = [f"{piece.seconds / max(count, 1):.2f}", f"{piece.slowest_query_s:.0f}"]
    return [str(index), piece.code, piece.machine, f"{count:,}", str(piece.fault_every), *times]


def _growth_row(index: int, piece: Piece) -> list[str]:
    cells = {one.name: f"{one.early:.0f} to {one.late:.0f}" for one in verdicts.growth(piece.usage)}
    return [str(index), *(cells.get(name, "too short") for name in verdicts.ALLOWED_GROWTH)]
