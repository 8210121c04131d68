"""Writes the tables and the chart of the scenarios that are complete."""

import re
import shutil
from pathlib import Path

from suite import chart, prediction, prediction_table, rewrite_tables, tables
from suite.results import FIRST, Results
from suite.runner import NAMES

CHART = "benchmarks.png"
#: The page has two parts, each with its scenarios and its tables. A part is published whole or not at all.
_PLACEMENT = tuple(name for name in NAMES if name not in (*rewrite_tables.SCENARIOS, prediction.NAME))
_PARTS = {
    _PLACEMENT: {"targets": tables.targets, "stock": tables.against_stock, "rivals": tables.against_rivals},
    rewrite_tables.SCENARIOS: {
        "rewrite-targets": rewrite_tables.targets,
        "tuned": rewrite_tables.against_tuned,
    },
}


def _is_whole(results: Results) -> bool:
    """Results from before the suite measured first runs have none."""
    return results.complete and all(case.runs(FIRST) for case in results.cases.values())


def write(results_dir: Path, docs_dir: Path | None) -> str:
    """Return the tables. With `docs_dir`, they also replace those between the marks in benchmarks.md."""
    found = {name: results for name in NAMES if _is_whole(results := Results(results_dir, name))}
    predicted = prediction_table.table(results_dir)
    if not found and not predicted:
        raise SystemExit(f"{results_dir}: no scenario is complete. Run `make bench`.")
    made = {prediction.NAME: predicted} if predicted else {}
    whole = list(made)
    for names, makers in _PARTS.items():
        if own := {name: found[name] for name in names if name in found}:
            made |= {name: table(own) for name, table in makers.items()}
            whole += makers if len(own) == len(names) else ()
    machines = ", ".join(sorted({str(results.conditions["machine"]) for results in found.values()}))
    text = "\n\n".join([f"{machines}. Medians, with ranges; all answers agree.", *made.values()])
    if len({repr(results.conditions) for results in found.values()}) > 1:
        text += (
            "\n\nNot all scenarios ran with the same code and settings. `make bench` brings them up to date."
        )
    (results_dir / "tables.md").write_text(text + "\n")
    if found:
        chart.draw(found, results_dir / CHART)
    if docs_dir:
        if not whole:
            missing = " ".join(name for name in NAMES if name not in found)
            raise SystemExit(f"The docs need more scenarios. Run `make bench SCENARIOS='{missing}'`.")
        page = (docs_dir / "benchmarks.md").read_text()
        for name in whole:
            before, _, after = re.split(f"(<!-- {name} -->.*<!-- /{name} -->)", page, flags=re.DOTALL)
            page = f"{before}<!-- {name} -->\n{made[name]}\n<!-- /{name} -->{after}"
        (docs_dir / "benchmarks.md").write_text(page)
        if set(_PLACEMENT) <= set(found):
            shutil.copy(results_dir / CHART, docs_dir)
    return text
