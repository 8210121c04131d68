"""Switch the plugin on from a PySpark program.

PySpark hands a builder's options to spark-submit when it starts the JVM, and only then does `spark.jars`
reach the driver's class path. A JVM that already runs (under spark-submit, or after an earlier session)
must be given the jar directly.
"""

import os
import re
import shlex
import warnings
from collections.abc import Mapping
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession

from sparkgeo.launch.arguments import SubmitArguments
from sparkgeo.launch.installation import pyspark_home
from sparkgeo.launch.plugin import PLUGIN_CLASS, has_plugin, jar_path, plugin_conf, with_file
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import quote, suggest
from sparkgeo.settings import PREFIX, declared_settings, rewrites_text, sites_text

_SUBMIT_ARGS = "PYSPARK_SUBMIT_ARGS"


def configure(
    builder: SparkSession.Builder, topology: str | os.PathLike[str], **settings: object
) -> SparkSession.Builder:
    """Add the plugin to `builder`, beside the jars and plugins that it would load anyway, and return it.

    Call this last, just before `getOrCreate()`: setting `spark.jars` or `spark.plugins` later replaces
    what it added. `settings` are those after `spark.sparkgeo.`, as in `mode="observe", log_dir="logs"`.

    Raises:
        InputError: the topology or a setting is bad, or the jar is missing.
    """
    own = _spark_keys(settings)
    options = {key: str(value) for key, value in builder._options.items() if value is not None} | own
    if "spark.remote" in options or "SPARK_REMOTE" in os.environ:
        _warn("a Spark Connect client cannot load a plugin. Start the server with sparkgeo's settings.")
        return builder
    if SparkContext._gateway is None and "PYSPARK_GATEWAY_PORT" not in os.environ:
        added = _for_new_jvm(options, topology)
    else:
        added = _for_running_jvm(options, topology, own)
    for key, value in (own | added).items():
        builder.config(key, value)
    return builder


def _spark_keys(settings: Mapping[str, Any]) -> dict[str, str]:
    def squeeze(name: str) -> str:
        return re.sub(r"[._]", "", name).lower()

    declared = {squeeze(name): name for name in declared_settings()}
    conf = {}
    for name, value in settings.items():
        if squeeze(name) not in declared:
            raise InputError(f"there is no setting {quote(name)}. {suggest(name, declared.values())}")
        if value is not None:
            setting = declared_settings()[declared[squeeze(name)]]
            as_text = {"sites": sites_text, "rewrites": rewrites_text}.get(setting.type)
            conf[PREFIX + setting.name] = as_text(value) if as_text else str(value)
    return conf


def _for_new_jvm(options: Mapping[str, str], topology: str | os.PathLike[str]) -> dict[str, str]:
    try:
        arguments = SubmitArguments.parse(shlex.split(os.environ.get(_SUBMIT_ARGS, "pyspark-shell")))
    except ValueError as error:
        raise InputError(f"{_SUBMIT_ARGS}: {error}") from None
    given = arguments.conf()
    conf = arguments.file_conf(pyspark_home()) | given | dict(options)
    added = plugin_conf(conf, topology)
    # spark-submit adds resolved packages to spark.jars. The builder's value would replace that list,
    # and executors would lose the packages.
    has_packages = bool(conf.get("spark.jars.packages")) and "spark.jars" not in options
    # For the driver's class path, the variable wins over the builder.
    if has_packages or "spark.jars" in given:
        jars = with_file(given.get("spark.jars", conf.get("spark.jars")), jar_path())
        os.environ[_SUBMIT_ARGS] = shlex.join(arguments.with_conf({"spark.jars": jars}).words())
    if has_packages:
        del added["spark.jars"]
    return added


def _for_running_jvm(
    options: Mapping[str, str], topology: str | os.PathLike[str], own: Mapping[str, str]
) -> dict[str, str]:
    # Under spark-submit this connects to the JVM that started the program; it starts nothing.
    SparkContext._ensure_initialized()
    added = plugin_conf(dict(SparkConf().getAll()) | dict(options), topology)
    if (context := SparkContext._active_spark_context) is not None:
        active = dict(context.getConf().getAll())
        wanted = {**own, PREFIX + "topology": added[PREFIX + "topology"]}
        if not has_plugin(active) or not wanted.items() <= active.items():
            _warn(
                "a Spark session is already active, and stays as it is. Call `spark.stop()` first.", depth=2
            )
    if not _make_loadable(SparkContext._jvm):
        _warn(
            "the running JVM cannot load the plugin, so Spark goes on without it. "
            'Start the program with `sparkgeo submit`, or add --jars "$(sparkgeo jar)".',
            depth=2,
        )
        return {}
    return added


def _make_loadable(jvm: Any) -> bool:
    """Put the jar on the driver's class path, and return whether the plugin can then be loaded."""
    resource = PLUGIN_CLASS.replace(".", "/") + ".class"
    context_loader = jvm.java.lang.Thread.currentThread().getContextClassLoader()
    if context_loader is None:
        return False
    if context_loader.getResource(resource) is None:
        # The outermost such loader is spark-submit's own, which every thread of the driver inherits.
        loader, outermost = context_loader, None
        mutable = jvm.java.lang.Class.forName("org.apache.spark.util.MutableURLClassLoader")
        while loader is not None:
            outermost = loader if mutable.isInstance(loader) else outermost
            loader = loader.getParent()
        if outermost is not None:
            outermost.addURL(jvm.java.io.File(str(jar_path())).toURI().toURL())
    return context_loader.getResource(resource) is not None


def _warn(message: str, depth: int = 1) -> None:
    """Warn at the line that called `configure`, which is `depth` calls above this one."""
    warnings.warn(f"sparkgeo: {message}", RuntimeWarning, stacklevel=depth + 2)
