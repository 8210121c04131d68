"""Set the objective, the sites or the rewrites of some queries, apart from the application's."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from pyspark import SparkContext
from pyspark.sql import SparkSession

from sparkgeo.launch.connect_policy import send_policy, server_reads_policy
from sparkgeo.launch.plugin import PLUGIN_CLASS, has_plugin
from sparkgeo.model.errors import InputError
from sparkgeo.settings import POLICY_PREFIX, declared_settings, rewrites_text, sites_text


@contextlib.contextmanager
def policy(
    spark: SparkSession | SparkContext,
    *,
    objective: str | None = None,
    deadline: str | float | None = None,
    allowed_sites: str | Iterable[str] | None = None,
    allowedSites: str | Iterable[str] | None = None,
    rewrites: str | Iterable[str] | None = None,
) -> Iterator[None]:
    """Apply these settings to the queries that this thread starts inside the `with` block.

    `spark` may be a Spark Connect client's session.
    `allowedSites`, the setting's own spelling, is the same as `allowed_sites`.

    Raises:
        InputError: a value is bad, or sites are given to an application that does not have the plugin.
    """
    if allowed_sites is not None and allowedSites is not None:
        raise InputError("Give `allowed_sites` or `allowedSites`, not both.")
    sites = allowedSites if allowed_sites is None else allowed_sites
    sites = None if sites is None else sites_text(sites)
    names = None if rewrites is None else rewrites_text(rewrites)
    values = {"objective": objective, "deadline": deadline, "allowedSites": sites, "rewrites": names}
    given = {name: str(value) for name, value in values.items() if value is not None}
    for name, text in given.items():
        declared_settings()[name].parse(text)
    with contextlib.ExitStack() as undo:
        if type(spark).__module__.startswith("pyspark.sql.connect."):
            _set_on_server(cast(SparkSession, spark), given, undo)
        else:
            _set_locally(spark if isinstance(spark, SparkContext) else spark.sparkContext, given, undo)
        yield


def _set_on_server(spark: SparkSession, given: Mapping[str, str], undo: contextlib.ExitStack) -> None:
    if "allowedSites" in given and not server_reads_policy(spark):
        raise InputError(
            "Nothing would enforce `allowed_sites`. Start the Spark Connect server with this version's jar, "
            f"and {PLUGIN_CLASS} in spark.plugins."
        )
    send_policy(spark, given, undo)


def _set_locally(context: SparkContext, given: Mapping[str, str], undo: contextlib.ExitStack) -> None:
    if "allowedSites" in given and not has_plugin(dict(context.getConf().getAll())):
        raise InputError(f"Nothing would enforce `allowed_sites`. Add {PLUGIN_CLASS} to spark.plugins.")
    for name, text in given.items():
        key = POLICY_PREFIX + name
        # None removes a property, though PySpark's annotation does not say so.
        undo.callback(context.setLocalProperty, key, context.getLocalProperty(key))  # type: ignore[arg-type]
        context.setLocalProperty(key, text)
