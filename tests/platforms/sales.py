"""Files in no site for `roll_up`."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

FILES, ROWS, KEYS = 6, 100_000, 50_000


def write_sales(folder, note_bytes=0):
    """Return the table's URI, and the roll-up's answer. It does not read the notes."""
    folder.mkdir()
    random, keys, checksum = np.random.default_rng(0), set(), 0
    for number in range(FILES):
        key, amount = random.integers(KEYS, size=ROWS), random.integers(1000, size=ROWS)
        notes = [random.bytes(note_bytes) for _ in range(ROWS)] if note_bytes else pa.nulls(ROWS, pa.binary())
        pq.write_table(pa.table({"key": key, "amount": amount, "note": notes}), folder / f"{number}.parquet")
        keys, checksum = keys | set(key.tolist()), checksum + int(key @ amount)
    return folder.as_uri(), [len(keys), checksum]


def sites_of_roll_up(records):
    """Return the sites where the tasks of the roll-up's scan and of the stage that reads its shuffle ran."""
    outcomes = [record for record in records if record["type"] == "outcome"]
    scan = max(outcomes, key=lambda outcome: outcome["output_bytes"])
    reducers = next(outcome for outcome in outcomes if outcome["stage"] > scan["stage"])
    return [{site for site, tasks in stage["ran_at"].items() if tasks} for stage in (scan, reducers)]
