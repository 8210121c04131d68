"""`sparkgeo.policy` for a Spark Connect client, which has no local properties. ConnectPolicy.java reads it.

The settings go as tags, since those alone belong to one thread of a client.
"""

import contextlib
import threading
import uuid
from collections.abc import Mapping
from urllib.parse import quote

from pyspark.sql import SparkSession

from sparkgeo.settings import POLICY_PREFIX, PREFIX

_EXTENSION_CLASS = "io.sparkgeo.internals.sql.SessionExtension"
#: Several clients can share a session, and their threads' numbers may be the same.
_CLIENT = uuid.uuid4().hex


def server_reads_policy(spark: SparkSession) -> bool:
    """The plugin adds this extension by itself. One that lacks it is too old to read the tags."""
    return _EXTENSION_CLASS in (spark.conf.get("spark.sql.extensions", None) or "")


def send_policy(spark: SparkSession, settings: Mapping[str, str], undo: contextlib.ExitStack) -> None:
    """Apply `settings` to this thread's requests until `undo` closes."""
    for name, text in settings.items():
        start = f"{POLICY_PREFIX}{name}="
        for outer in [tag for tag in spark.getTags() if tag.startswith(start)]:
            undo.callback(spark.addTag, outer)
            spark.removeTag(outer)
        # A tag cannot hold a comma.
        tag = start + quote(text, safe="")
        undo.callback(spark.removeTag, tag)
        spark.addTag(tag)
    if "allowedSites" in settings:
        # A request for a schema has no tags, but may start jobs that read the files.
        key = f"{PREFIX}openPolicy.{_CLIENT}-{threading.get_ident()}"
        if (outer_sites := spark.conf.get(key, None)) is None:
            undo.callback(spark.conf.unset, key)
        else:
            undo.callback(spark.conf.set, key, outer_sites)
        spark.conf.set(key, settings["allowedSites"])
