"""Run the benchmark suite, or resume it, and write its tables and chart."""

import argparse
from pathlib import Path

import harness
from suite import publish, runner, tuned

HERE = Path(__file__).parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "scenarios", nargs="*", help=f"any of {', '.join(runner.NAMES)}; all if none is named"
    )
    rivals = parser.add_mutually_exclusive_group()
    for flag, value, text in (
        ("--all-rivals", "all", "run the rivals on every case"),
        ("--no-rivals", "none", "leave out the rival policies"),
    ):
        rivals.add_argument(
            flag, dest="rivals", action="store_const", const=value, default="shown", help=text
        )
    parser.add_argument("--fresh", action="store_true", help="set earlier runs aside, rather than resume")
    parser.add_argument(
        "--results", type=Path, default=HERE / "results", help="where runs, tables and chart go"
    )
    parser.add_argument(
        "--tune",
        action="store_true",
        help=f"only search again for tuned Spark's settings, in {tuned.FILE.name}",
    )
    parser.add_argument("--no-run", action="store_true", help="only write the tables and the chart")
    parser.add_argument(
        "--publish", action="store_true", help="keep the runs in published/, and update docs/"
    )
    arguments = harness.parse_arguments(parser)
    if unknown := [name for name in arguments.scenarios if name not in runner.NAMES]:
        parser.error(f"there is no scenario {unknown[0]!r}. Choose among {', '.join(runner.NAMES)}.")

    if not arguments.no_run:
        request = runner.Request(
            arguments.runs,
            arguments.rivals,
            arguments.fresh,
            arguments.conf,
            arguments.results,
            arguments.log_dir,
            tuned.Findings(tuned.FILE),
            arguments.tune,
        )
        try:
            runner.run(arguments.scenarios or runner.NAMES, request)
        except KeyboardInterrupt:
            raise SystemExit(
                "Stopped. Run it again, without --fresh, to resume after the last whole round."
            ) from None
    if not arguments.tune:
        print(publish.report(arguments.results))
    if arguments.publish:
        publish.to_docs(arguments.results, HERE / "published", HERE.parent / "docs")


if __name__ == "__main__":
    main()
