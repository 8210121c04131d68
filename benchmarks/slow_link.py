"""One link of the six regions drops to a fifth, unannounced. How soon do sorts match a correct topology?"""

import argparse
import json
import statistics

import harness

from sparkgeo.testbed import Application, Testbed, demo
from sparkgeo.testbed.first_run import forget

SOURCE, TARGET, FACTOR = "virginia", "oregon", 0.2
SORTS = 3


def main() -> None:
    arguments = harness.parse_arguments(argparse.ArgumentParser(description=__doc__))
    with Testbed(demo.six_regions(), demo.BANDWIDTH_SCALE, log_dir=arguments.log_dir) as testbed:
        topology = testbed.topology
        slow_bytes_per_s = (
            FACTOR * topology.network.bytes_per_s[topology.site_named(SOURCE), topology.site_named(TARGET)]
        )
        warm_up, table = demo.write_inputs(testbed, demo.SIZE_BYTES)
        testbed.set_link_rate(SOURCE, TARGET, slow_bytes_per_s)
        answers = set()

        def sorts(application: Application, count: int) -> list[float]:
            runs = [demo.run_sort(application, topology.network, table) for _ in range(count)]
            answers.update(str(run.answer) for run in runs)
            harness.note(", ".join(f"{run.seconds:.1f} s" for run in runs))
            return [run.seconds for run in runs]

        def from_scratch(application: Application, count: int) -> list[tuple[float, ...]]:
            """Return the times of the first sorts with no history, those of the second, and so on."""
            series = []
            for _ in range(arguments.runs):
                forget(testbed, application)
                series.append(sorts(application, count))
            return list(zip(*series, strict=True))

        with testbed.application(plugin=False, conf=arguments.conf) as stock:
            demo.run_sort(stock, topology.network, warm_up)
            stock_s = sorts(stock, arguments.runs)
        with testbed.application(plugin=True, conf=arguments.conf) as application:
            demo.run_sort(application, topology.network, warm_up)
            untold_s = from_scratch(application, SORTS)
            correct = json.loads(testbed.topology_file.read_text())
            (link,) = [link for link in correct["links"] if (link["from"], link["to"]) == (SOURCE, TARGET)]
            link["bandwidth"] = f"{slow_bytes_per_s} B/s"
            testbed.topology_file.write_text(json.dumps(correct))
            told_s = from_scratch(application, 2)

    if len(answers) > 1:
        raise SystemExit(f"The answers differ: {answers}")
    arms = {"Stock Spark": tuple(stock_s)}
    for name, series in (("A correct topology", told_s), ("Unannounced", untold_s)):
        arms |= {f"{name}, sort {number}": own for number, own in enumerate(series, 1)}
    rows = [
        [
            name,
            harness.median_and_range(own),
            f"{statistics.median(own) / statistics.median(told_s[-1]):.2f}x",
        ]
        for name, own in arms.items()
    ]
    print(f"Median (range) of {arguments.runs} runs; all answers agree. {harness.machine()}.")
    print("Sort 1 has no history and no learnt rates.\n")
    print(harness.markdown_table(["", "Seconds", "Of the correct topology's second"], rows))


if __name__ == "__main__":
    main()
