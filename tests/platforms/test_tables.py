"""Iceberg, Delta and Hive tables whose partitions lie in three sites, with the plugin and without."""

import contextlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from parts import PYTHON_PATH
from rig import SITES, Rig, rig_settings
from table_formats import FORMATS, format_conf, scan_of
from twins import CONF, EVEN

from sparkgeo import load_topology
from sparkgeo.testbed import LocalTestbed

ROWS = (
    "select id, int(id % 500) as key, xxhash64(id) % 1000000 as amount, sha2(string(id), 256) as note, "
    "char(97 + id % 3) as region from range({}, {}, 1, 4)"
)
#: Deletes are kept beside the data, and not applied to it.
PROPERTIES = {
    "iceberg": {"write.distribution-mode": "none"}
    | {f"write.{change}.mode": "merge-on-read" for change in ("delete", "update", "merge")},
    "delta": {"delta.enableDeletionVectors": "true"},
    "hive": {"purpose": "test"},
}
TOTALS = "select key, sum(id), sum(amount), max(note), min(region) from {} group by key"


class Tables:
    def __init__(self, name, rig, stock, warehouse):
        self.format, self.rig, self.stock = FORMATS[name], rig, stock
        self.warehouse = warehouse
        self.table = self.format.table("sales")
        self.folder = Path(self.format.folder(warehouse, "sales"))

    def run_all(self, *statements):
        with ThreadPoolExecutor(1) as thread:
            stock = thread.submit(self.stock.call, "platform_jobs:run_all", statements=statements)
            self.rig.call("platform_jobs:run_all", statements=statements)
            stock.result()

    def create(self, table, **more):
        properties = ", ".join(f"'{k}' = '{v}'" for k, v in (PROPERTIES[self.format.name] | more).items())
        how = f"{self.format.using} partitioned by (region) tblproperties ({properties})"
        self.run_all(f"create table {table} {how} as {ROWS.format(0, 120_000)}")

    def compare(self, text):
        """Return the plugin's run, once its rows have proved to be stock Spark's."""
        with ThreadPoolExecutor(1) as thread:
            stock = thread.submit(self.stock.call, "platform_jobs:rows", text=text)
            run = self.rig.run("platform_jobs:rows", text=text)
            assert run.value and run.value == stock.result().value
        assert "keeps Spark's plan" not in self.rig.driver_log()
        return run

    def scan(self, text):
        """Return the stage that scans, and [task, site] what it was said to read."""
        stage = scan_of(self.compare(text))
        return stage, np.array(stage.expected_bytes)

    def stored_bytes(self):
        return [
            sum(file.stat().st_size for file in self.folder.glob(f"region={site}/[!.]*")) for site in SITES
        ]


@contextlib.contextmanager
def start_tables(name, folder):
    warehouses = [folder / "ours", folder / "stock"]
    roots = [FORMATS[name].folder(warehouses[0], table) for table in ("sales", "changed", "v3")]
    sites = "".join(
        f'[sites.{site}]\nexecutors = ["{number}"]\npaths = {[f"{root}/region={site}" for root in roots]}\n'
        for number, site in enumerate(SITES)
    )
    (folder / "paths.toml").write_text('defaults = { bandwidth = "100 kbit/s" }\n' + sites)
    (folder / "slots.toml").write_text(EVEN)
    own = rig_settings(folder) | {
        "spark.sparkgeo.topology": str(folder / "paths.toml"),
        "spark.sparkgeo.linkRates": "topology",
    }
    ours, stocks = (CONF | format_conf([name], str(one), one.with_suffix(".hive")) for one in warehouses)
    with (
        LocalTestbed(
            load_topology(folder / "slots.toml"), python_path=PYTHON_PATH, log_dir=folder
        ) as testbed,
        testbed.application(plugin=True, conf=ours | own) as application,
        testbed.application(plugin=False, conf=stocks) as stock,
    ):
        tables = Tables(name, Rig(testbed, application, folder / "events"), stock, str(warehouses[0]))
        tables.create(tables.table)
        yield tables


@pytest.fixture(scope="class")
def tables(request, tmp_path_factory):
    with start_tables(request.cls.name, tmp_path_factory.mktemp(request.cls.name)) as started:
        yield started


class Scans:
    def check_a_scan_is_sized_and_each_task_reads_at_home(self, tables):
        stage, by_task = tables.scan(TOTALS.format(tables.table))
        assert by_task.sum(axis=0) == pytest.approx(tables.stored_bytes(), rel=0.02)
        assert (np.count_nonzero(by_task, axis=1) == 1).all()
        assert stage.sites == {task: SITES[site] for task, site in enumerate(by_task.argmax(axis=1))}

    def check_a_partition_filter_counts(self, tables):
        _, by_task = tables.scan(TOTALS.format(f"{tables.table} where region != 'b'"))
        assert by_task.sum(axis=0).nonzero()[0].tolist() == [0, 2]


class Changes(Scans):
    def check_deletes_count(self, tables, name, **properties):
        table, folder = tables.format.table(name), Path(tables.format.folder(tables.warehouse, name))
        tables.create(table, **properties)
        data = set(folder.rglob("*.parquet"))
        tables.run_all(f"delete from {table} where amount % 3 = 0")
        files = {one for one in folder.rglob("[!.]*.*") if one.is_file() and "_delta_log" not in one.parts}
        stage, by_task = tables.scan(TOTALS.format(table))
        beyond_data = by_task.sum() - sum(file.stat().st_size for file in data)
        assert beyond_data == pytest.approx(sum(file.stat().st_size for file in files - data), rel=0.2)
        assert stage.sites == {task: SITES[site] for task, site in enumerate(by_task.argmax(axis=1))}
        return table

    def test_a_partition_filter_counts(self, tables):
        self.check_a_partition_filter_counts(tables)

    def test_only_the_columns_that_are_read_count(self, tables):
        # The first run has the footer read.
        _, (_, by_task) = (
            tables.scan(f"select key, sum(amount) from {tables.table} group by key") for _ in range(2)
        )
        assert 0 < by_task.sum() < 0.4 * sum(tables.stored_bytes())

    def test_joins_metadata_and_earlier_versions(self, tables):
        table = tables.table
        tables.compare(
            f"select a.key, sum(b.amount) from {table} a join {table} b on a.id = b.id + 7 group by 1"
        )
        tables.compare(self.metadata.format(table))

    def test_deletes_updates_merges_and_writes(self, tables):
        table = self.check_deletes_count(tables, "changed")
        tables.run_all(
            f"update {table} set amount = -amount where key = 7",
            f"merge into {table} t using ({ROWS.format(110_000, 130_000)}) s on t.id = s.id "
            "when matched then update set amount = s.amount + 1 when not matched then insert *",
            f"insert into {table} select id + 200000, key, amount, note, region from {table} where key < 50",
            self.maintenance.format(table.removeprefix("ice.")),
        )
        tables.compare(TOTALS.format(table))


class TestIceberg(Changes):
    name = "iceberg"
    metadata = "select partition.region, sum(record_count) from {}.files group by 1"
    maintenance = "call ice.system.rewrite_data_files('{}')"

    @pytest.mark.in_ci
    def test_a_scan_is_dealt_by_site_and_placed(self, tables):
        self.check_a_scan_is_sized_and_each_task_reads_at_home(tables)
        assert any(
            one.get("rewrite") == "scans" and one["action"] == "enforce" for one in tables.rig.records()
        )

    def test_deletion_vectors_count(self, tables):
        self.check_deletes_count(tables, "v3", **{"format-version": "3"})


class TestDelta(Changes):
    name = "delta"
    metadata = "select key, count(*) from {} version as of 0 group by 1"
    maintenance = "optimize {}"

    def test_a_scan_is_dealt_by_site_and_placed(self, tables):
        self.check_a_scan_is_sized_and_each_task_reads_at_home(tables)


class TestHive(Scans):
    name = "hive"

    def test_a_scan_is_placed(self, tables):
        self.check_a_scan_is_sized_and_each_task_reads_at_home(tables)

    def test_a_partition_filter_counts(self, tables):
        self.check_a_partition_filter_counts(tables)
