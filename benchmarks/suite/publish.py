"""Writes the tables and the chart of the scenarios that are complete."""

import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from suite import chart, prediction, prediction_table, tables, targets
from suite.results import Results
from suite.runner import NAMES

CHART = "benchmarks.png"
PAGES = ("benchmarks.md", "benchmark-queries.md")
_SUITE = tuple(name for name in NAMES if name != prediction.NAME)
_TABLES = {
    "summary": tables.summary,
    "tuned": tables.tuned_settings,
    "rivals": tables.against_rivals,
    "start-up": tables.start_up,
    "cases": tables.each_case,
}


def write(results_dir: Path, docs_dir: Path | None) -> str:
    """Return the tables. With `docs_dir`, they also replace those between the marks in its pages."""
    found = {name: results for name in _SUITE if (results := Results(results_dir, name)).complete}
    predicted = prediction_table.table(results_dir)
    if not found and not predicted:
        raise SystemExit(f"{results_dir}: no scenario is complete. Run `make bench`.")
    made = {name: table(found) for name, table in _TABLES.items()} if found else {}
    made |= {prediction.NAME: predicted} if predicted else {}
    machines = ", ".join(sorted({str(results.conditions["machine"]) for results in found.values()}))
    parts = [f"{machines}. Medians, with ranges; all answers agree.", *made.values()]
    if found:
        parts.append(targets.table(found))
        chart.draw(found, results_dir / CHART)
    if len({repr([results.conditions[key] for key in ("code", "conf")]) for results in found.values()}) > 1:
        parts.append(
            "Not all scenarios ran with the same code and settings. `make bench` brings them up to date."
        )
    text = "\n\n".join(filter(None, parts))
    (results_dir / "tables.md").write_text(text + "\n")
    if docs_dir:
        # A part of the suite would leave out cases, perhaps those that lose.
        if missing := [name for name in _SUITE if name not in found]:
            raise SystemExit(
                f"The docs need more scenarios. Run `make bench SCENARIOS='{' '.join(missing)}'`."
            )
        for page in PAGES:
            _replace_tables(docs_dir / page, made)
        shutil.copy(results_dir / CHART, docs_dir)
    return text


def _replace_tables(page: Path, made: Mapping[str, str]) -> None:
    def replaced(marked: re.Match[str]) -> str:
        name = marked[1]
        return f"<!-- {name} -->\n{made[name]}\n<!-- /{name} -->" if name in made else marked[0]

    page.write_text(re.sub(r"<!-- ([\w-]+) -->.*?<!-- /\1 -->", replaced, page.read_text(), flags=re.DOTALL))
