"""Runs seeded random queries under faults, and compares each answer with Spark's without the plugin.

It resumes where it stopped. Exits with 1 after a wrong answer, a hang, a breach of residency, or growth in
memory or threads, and with 3 if it was stopped with queries still to run.
"""

import argparse
import shutil
import signal
import sys
import time
from pathlib import Path

import harness
from soaking import faults, piece, verdicts
from soaking.progress import Piece, Progress, code_version
from soaking.queries import query
from soaking.summary import summary

from sparkgeo.testbed import TestbedError, unavailable_reason

UNFINISHED = 3


def numbers(text: str) -> range:
    first, _, last = text.partition("-")
    if not (found := range(int(first), int(last or first) + 1)):
        raise ValueError(text)
    return found


def parse_arguments(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--queries", type=int, default=verdicts.FULL_QUERIES, help="run those numbered below this")
    add("--seed", type=int, default=1)
    add("--minutes", type=float, help="start no query after this long")
    add("--fault-every", type=int, default=36, metavar="QUERIES", help="0 for no faults")
    add("--at-once", type=int, default=6, metavar="QUERIES")
    add("--results-dir", type=Path, default=Path(__file__).parent / "results" / "soak")
    add("--log-dir", type=Path, help="keep the logs here; by default only those of a failure are kept")
    add("--fresh", action="store_true", help="start again, but keep the answers of Spark without the plugin")
    add("--summary", action="store_true", help="run nothing, and report what has run")
    add("--replay", type=numbers, metavar="N[-M]", help="run only these queries, and save no progress")
    add(
        "--fault",
        type=faults.Fault.parse,
        action="append",
        metavar="KIND[@N]",
        help=f"replay once with each such fault: {', '.join(faults.KINDS)}",
    )
    add("--repeat", type=int, default=1, help="replay this often, since a race may not show at once")
    arguments = parser.parse_args(argv)
    for name, least in {"queries": 1, "at_once": 1, "repeat": 1, "fault_every": 0, "minutes": 0}.items():
        if (value := getattr(arguments, name)) is not None and not least <= value < 1e7:
            parser.error(f"--{name.replace('_', '-')}: give {least} or more, and under ten million")
    if arguments.fault and len(arguments.replay or ()) != 1:
        parser.error("--fault: name one query with --replay")
    return arguments


def rounds_of(arguments: argparse.Namespace, todo: list[int]) -> list[piece.Round]:
    if arguments.replay and len(todo) == 1:
        return [[(todo[0], fault)] for _ in range(arguments.repeat) for fault in arguments.fault or [None]]
    work = [(number, faults.fault_at(arguments.seed, number, arguments.fault_every)) for number in todo]
    rounds = [work[first : first + piece.ROUND_QUERIES] for first in range(0, len(work), piece.ROUND_QUERIES)]
    return [one for _ in range(arguments.repeat if arguments.replay else 1) for one in rounds]


def stop_on_signals(stop_file: Path, minutes: float | None) -> None:
    """The first signal lets the running queries end. A second ends the soak at once, and loses the round."""

    def stop(*_: object) -> None:
        stop_file.touch()
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if minutes is not None:
        signal.signal(signal.SIGALRM, lambda *_: stop_file.touch())
        signal.alarm(max(1, round(60 * minutes)))


def run_piece(arguments: argparse.Namespace, rounds: list[piece.Round], progress: Progress | None) -> Piece:
    if reason := unavailable_reason():
        sys.exit(f"The soak needs the testbed, but {reason}")
    logs = arguments.log_dir or arguments.results_dir / "logs"
    (log_dir := logs.resolve() / time.strftime(f"seed-{arguments.seed}-%Y%m%d-%H%M%S")).mkdir(parents=True)
    arguments.results_dir.mkdir(parents=True, exist_ok=True)
    setup = piece.Setup(arguments.seed, arguments.at_once, arguments.results_dir, log_dir, not progress)
    stop_on_signals(setup.stop_file, arguments.minutes)
    ran = Piece(code_version(), harness.machine(), arguments.fault_every)
    if progress:
        progress.pieces.append(ran)
    try:
        piece.run(setup, rounds, ran, progress.save if progress else lambda: None)
    except TestbedError as error:
        sys.exit(f"{error}\nThe logs are in {log_dir}")
    if arguments.log_dir or verdicts.problems([ran]):
        harness.note(f"The logs are in {log_dir}")
    else:
        shutil.rmtree(log_dir)
    return ran


def main(argv: list[str] | None = None) -> None:
    arguments = parse_arguments(argv)
    if arguments.replay:
        if len(arguments.replay) == 1:
            harness.note(str(query(arguments.seed, arguments.replay[0])))
        rounds = rounds_of(arguments, list(arguments.replay))
        pieces, wanted = [run_piece(arguments, rounds, None)], sum(map(len, rounds))
        left = wanted - len(pieces[0].numbers)
    else:
        progress, wanted = (
            Progress(arguments.results_dir, arguments.seed, fresh=arguments.fresh),
            arguments.queries,
        )
        if (todo := progress.remaining(wanted)) and not arguments.summary:
            run_piece(arguments, rounds_of(arguments, todo), progress)
        pieces, left = progress.pieces, len(progress.remaining(wanted))
    print(summary(arguments.seed, pieces, wanted))
    if problems := verdicts.problems(pieces):
        sys.exit("; ".join(problems))
    if left:
        harness.note(f"{left:,} queries are left. Run the soak again to go on.")
        sys.exit(UNFINISHED)


if __name__ == "__main__":
    main()
