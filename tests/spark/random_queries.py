"""Seeded tables with nulls, decimals and skew, and seeded queries over them."""

import random
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from rig import SITES

FILES, ROWS_A_FILE, DAYS = 24, 1500, 4
_KEYS = ["small", "skewed", "word", "wide", "day", "small % 2", "cast(price as int) % 7", "word is null"]
_AGGREGATES = [
    "count(*)",
    "count(word)",
    "sum(amount)",
    "sum(price)",
    "avg(price)",
    "avg(amount)",
    "min(price)",
    "max(word)",
    "bit_xor(amount)",
    "count(distinct wide)",
    "sum(distinct skewed)",
    "sum(amount) filter (where small = 1)",
    "percentile(amount, 0.5)",
    "approx_count_distinct(wide)",
    "sort_array(collect_set(small))",
    "size(collect_list(word))",
]
_FILTERS = ["true", "true", "true", "amount > 0", "word is not null", "skewed = 0", "day = 1", "amount > 1e9"]
_SOURCES = [
    "facts",
    "facts",
    "facts join labels on small = code",
    "facts left join labels on skewed = code",
    "(select * from facts union all select * from facts where small > 2)",
    "(select * from facts where wide not in (select code from labels))",
    "(select * from facts where exists (select 1 from labels where code = skewed))",
    "(select /*+ merge(labels) */ * from facts full join labels on wide = code)",
]


def write_tables(storage):
    """Return the tables' URIs. Files differ in size, so that Spark packs those of several sites together."""
    for number in range(FILES):
        draw = np.random.default_rng(number)
        rows = ROWS_A_FILE + int(draw.integers(300)) if number else 0

        def column(values, kind, draw=draw, rows=rows):
            return pa.array(values, kind, mask=draw.random(rows) < 0.05)

        cents = draw.integers(-(10**6), 10**6, rows).tolist()
        columns = {
            "id": pa.array(np.arange(rows) * FILES + number),
            "small": column(draw.integers(6, size=rows), pa.int32()),
            "skewed": column(np.minimum(draw.zipf(1.6, rows) - 1, 500), pa.int32()),
            "wide": column(draw.integers(900, size=rows), pa.int64()),
            "word": column([f"w{one}" for one in draw.integers(300, size=rows)], pa.string()),
            "amount": column(draw.integers(-(10**6), 10**6, rows), pa.int64()),
            "price": column([Decimal(one).scaleb(-2) for one in cents], pa.decimal128(20, 2)),
            "day": pa.array(np.full(rows, number // len(SITES) % DAYS), pa.int32()),
        }
        (folder := storage.directory(SITES[number % len(SITES)]) / "facts").mkdir(exist_ok=True)
        pq.write_table(pa.table(columns), folder / f"{number}.parquet")
    (folder := storage.directory("a") / "labels").mkdir()
    pq.write_table(
        pa.table({"code": range(40), "label": [f"l{n % 3}" for n in range(40)]}), folder / "0.parquet"
    )
    return {name: storage.uri(None, name) for name in ("facts", "labels")}


def query(seed):
    draw = random.Random(seed)
    keys = draw.sample(_KEYS, draw.choice([0, 1, 1, 2, 2]))
    names = [f"k{n}" for n in range(len(keys))]
    columns = ["*", *(f"{key} as {name}" for key, name in zip(keys, names, strict=True))]
    source = f"(select {', '.join(columns)} from {draw.choice(_SOURCES)})"
    aggregates = [
        f"{one} as a{n}" for n, one in enumerate(draw.sample(_AGGREGATES, draw.randint(not keys, 3)))
    ]
    grouping = draw.choice(["group by {}", "group by {}", "group by rollup({})", "group by cube({})"])
    return (
        f"select {', '.join(names + aggregates)} from {source} where {draw.choice(_FILTERS)} "
        + grouping.format(", ".join(names)) * bool(keys)
    )
