"""The soak's tables, with nulls, decimals and skew. Every seed has the same ones.

Rows are few, to save CPU. Some columns are wide and random, so that a query that reads them fills a link.
"""

import base64
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sparkgeo.testbed.storage import Storage

#: Raise this when the rows change: stored answers are for one version.
VERSION = 1
SITES = ("a", "b", "c")
NAMES = ("facts", "events", "visits", "items", "labels")
_DAYS, _ITEMS, _TOKENS = 4, 3000, 2000


def write(storage: Storage) -> None:
    draw = np.random.default_rng(VERSION)
    tokens = np.array(_noise(draw, _TOKENS, size_bytes=450))
    for number in range(12):
        # Files differ in size, so that Spark packs those of several sites together.
        rows = 1900 + 17 * number
        wide = {"token": draw.choice(tokens, rows), "note": _noise(draw, rows, size_bytes=180)}
        _save(storage.directory(SITES[number % 3]) / "facts", number, _columns(draw, rows, number, 12) | wide)
    for number in range(4):
        columns = _columns(draw, 600 + 20 * number, number, 4)
        _save(storage.directory(SITES[(number + 1) % 3]) / "events", number, columns)
    for day in range(_DAYS):
        columns = _columns(draw, 300 * day, day, _DAYS)
        del columns["day"]
        _save(storage.directory("b") / "visits" / f"day={day}", day, columns)
    items = {"code": range(_ITEMS), "grade": draw.integers(9, size=_ITEMS)}
    _save(storage.directory("a") / "items", 0, items | {"blurb": _noise(draw, _ITEMS, size_bytes=300)})
    labels = {"code": range(40), "label": [f"l{code % 3}" for code in range(40)]}
    _save(storage.directory("c") / "labels", 0, labels)


def at_sites(storage: Storage) -> dict[str, list[str]]:
    """Return each table's folders. `events` is as in an object store, and the rest have block locations."""
    return {
        name: [storage.uri(site, name, block_locations=name != "events") for site in _homes(storage, name)]
        for name in NAMES
    }


def on_disk(storage: Storage) -> dict[str, list[str]]:
    return {
        name: [(storage.directory(site) / name).as_uri() for site in _homes(storage, name)] for name in NAMES
    }


def _homes(storage: Storage, name: str) -> list[str]:
    return [site for site in SITES if (storage.directory(site) / name).exists()]


def _columns(draw: np.random.Generator, rows: int, file: int, files: int) -> dict[str, object]:
    def with_nulls(values: object, kind: pa.DataType) -> pa.Array:
        return pa.array(values, kind, mask=draw.random(rows) < 0.05)

    cents = draw.integers(-(10**6), 10**6, rows).tolist()
    return {
        "id": np.arange(rows) * files + file,
        "small": with_nulls(draw.integers(6, size=rows), pa.int32()),
        "skewed": with_nulls(np.minimum(draw.zipf(1.6, rows) - 1, 500), pa.int32()),
        "wide": with_nulls(draw.integers(900, size=rows), pa.int64()),
        "word": with_nulls([f"w{one}" for one in draw.integers(300, size=rows)], pa.string()),
        "amount": with_nulls(draw.integers(-(10**6), 10**6, rows), pa.int64()),
        "price": with_nulls([Decimal(one).scaleb(-2) for one in cents], pa.decimal128(14, 2)),
        "day": pa.array(draw.integers(_DAYS, size=rows), pa.int32()),
    }


def _noise(draw: np.random.Generator, count: int, size_bytes: int) -> list[str]:
    return [base64.b64encode(draw.bytes(size_bytes)).decode() for _ in range(count)]


def _save(folder: Path, number: int, columns: Mapping[str, object]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(columns), folder / f"{number}.parquet", compression="zstd")
