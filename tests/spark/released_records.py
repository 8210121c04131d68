"""The keys that releases wrote to their decision logs, which every later release must write too."""

import json
from pathlib import Path


def missing_keys(records, *, of_rewrites):
    """Only a rewritten query writes the records of rewrites, so they are asked for apart from the others."""
    logs = (Path(__file__).parents[1] / "releases").glob("*/decisions.jsonl")
    released = [json.loads(line) for log in logs for line in log.read_text().splitlines()]
    wanted = [one for one in released if (one["type"] == "rewrite" or "joins" in one) == of_rewrites]
    assert wanted
    return _keys(wanted) - _keys(records)


def _keys(records):
    return {
        (record["type"], key, inner)
        for record in records
        for key, value in record.items()
        for inner in [None, *(value if key in ("inputs", "prediction", "otherwise") else ())]
    }
