"""Write the input of the demo's SQL query: a table of small files, as hourly batches leave them."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sparkgeo.testbed.storage import Storage

FILES_PER_SITE = 8
PRODUCTS = 100
#: About what a row takes in Parquet.
ROW_BYTES = 6


def write_sales_input(storage: Storage, name: str, size_bytes: float, sites: tuple[str, ...]) -> str:
    """Write a table of `product` and `amount`, dealt evenly to the sites, and return its URI."""
    random = np.random.default_rng(0)
    mean_rows = size_bytes / ROW_BYTES / (FILES_PER_SITE * len(sites))
    for site in sites:
        (directory := storage.directory(site) / name).mkdir(parents=True)
        for number in range(FILES_PER_SITE):
            rows = round(mean_rows * random.uniform(0.9, 1.1))
            columns = {
                "product": random.integers(PRODUCTS, size=rows),
                "amount": random.integers(2**30, size=rows),
            }
            pq.write_table(pa.table(columns), directory / f"{number}.parquet", use_dictionary=["product"])
    return storage.uri(None, name)
