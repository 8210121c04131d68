"""How each table format is switched on, and where it keeps a table's files."""

from dataclasses import dataclass, field

from parts import SPARK_VERSION, jars


@dataclass(frozen=True)
class Format:
    name: str
    using: str
    extension: str = ""
    conf: dict = field(default_factory=dict)

    def table(self, name):
        return f"ice.db.{name}" if self.name == "iceberg" else f"{self.name}_{name}"

    def folder(self, warehouse, name):
        return (
            f"{warehouse}/ice/db/{name}/data" if self.name == "iceberg" else f"{warehouse}/{self.table(name)}"
        )


FORMATS = {
    one.name: one
    for one in (
        Format("parquet", "using parquet"),
        Format(
            "iceberg",
            "using iceberg",
            "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
            {
                "spark.sql.catalog.ice": "org.apache.iceberg.spark.SparkCatalog",
                "spark.sql.catalog.ice.type": "hadoop",
            },
        ),
        Format(
            "delta",
            "using delta",
            "io.delta.sql.DeltaSparkSessionExtension",
            {
                "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
                # For a small machine: it would read its log in 50 tasks.
                "spark.databricks.delta.snapshotPartitions": "2",
            },
        ),
        Format("hive", "stored as textfile", conf={"spark.sql.catalogImplementation": "hive"}),
    )
}


def scan_of(run):
    """Return the stage that read the most from files. The others may read a table's metadata."""
    return max(run.stages, key=lambda stage: stage.of_type("outcome")[0]["input_bytes"])


def format_conf(names, warehouse, folder):
    """`folder` is for Hive's metastore, which two applications cannot share."""
    formats = [FORMATS[name] for name in names]
    conf = {
        "spark.jars": ",".join(
            jar for one in formats if one.extension for jar in jars(f"{one.name}-{SPARK_VERSION}")
        ),
        "spark.sql.extensions": ",".join(one.extension for one in formats if one.extension),
        "spark.sql.warehouse.dir": warehouse,
        "spark.sql.catalog.ice.warehouse": f"{warehouse}/ice",
        "spark.hadoop.javax.jdo.option.ConnectionURL": f"jdbc:derby:{folder}/metastore;create=true",
        "spark.hadoop.hive.exec.dynamic.partition.mode": "nonstrict",
    }
    for one in formats:
        conf |= one.conf
    return {key: value for key, value in conf.items() if value}
