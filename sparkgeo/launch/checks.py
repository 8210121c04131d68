"""Checks of everything that the plugin needs on the driver's machine."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from sparkgeo._version import __version__
from sparkgeo.launch.installation import find_spark
from sparkgeo.launch.plugin import jar_path
from sparkgeo.model.errors import InputError

#: The versions that the plugin has been tested on.
TESTED_SPARKS = ("3.5", "4.0", "4.1", "4.2", "4.3")
_TIMEOUT_S = 60


@dataclass(frozen=True)
class Finding:
    subject: str
    status: Literal["ok", "warning", "problem"]
    detail: str


def check_installation(python: str | None) -> list[Finding]:
    """`python` is the engine's interpreter; by default, the one that the plugin would choose."""
    spark, spark_version = _check_spark()
    return [_check_java(spark_version), spark, _check_jar(), _check_engine(python)]


def output_of(
    argv: Sequence[str], variables: Mapping[str, str] | None = None, statuses: Sequence[int] = (0,)
) -> str:
    """Raises InputError with the command's last words if it fails."""
    try:
        done = subprocess.run(
            argv,
            env=os.environ | dict(variables or {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except OSError as error:
        raise InputError(f"{argv[0]} cannot be run ({error.strerror})") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{argv[0]} did not answer in {_TIMEOUT_S} s") from None
    output = (done.stderr + done.stdout).strip()
    if done.returncode not in statuses:
        raise InputError(f"{argv[0]} failed ({output.splitlines()[-1] if output else done.returncode})")
    return output


def _check_java(spark_version: str) -> Finding:
    home = os.environ.get("JAVA_HOME")
    java = os.path.join(home, "bin", "java") if home else shutil.which("java") or "java"
    least = 8 if spark_version.startswith("3.") else 17
    cure = f"Install Java {least} or later, and set JAVA_HOME to it."
    try:
        found = re.search(r'version "((?:1\.)?(\d+)[^"]*)"', output_of([java, "-version"]))
    except InputError as error:
        return Finding("Java", "problem", f"{error}. {cure}")
    if not found or int(found[2]) < least:
        return Finding("Java", "problem", f"{java} is version {found[1] if found else 'unknown'}. {cure}")
    return Finding("Java", "ok", f"{found[1]}, at {java}")


def _check_spark() -> tuple[Finding, str]:
    try:
        spark = find_spark()
        output = output_of([str(spark.spark_submit), "--version"], spark.environment)
    except InputError as error:
        return Finding("Spark", "problem", str(error)), ""
    found = re.search(r"\\\s+version ((\d+)\.(\d+)\S*)", output)
    if not found:
        return Finding("Spark", "warning", f"{spark.spark_submit} --version gave no version."), ""
    detail = f"{found[1]}, at {spark.spark_submit}"
    if f"{found[2]}.{found[3]}" in TESTED_SPARKS:
        return Finding("Spark", "ok", detail), found[1]
    if (int(found[2]), int(found[3])) < (3, 5):
        return Finding("Spark", "problem", f"{detail}. Use Spark 3.5 or later."), found[1]
    caution = "It is untested: the plugin stands down if its internals differ."
    return Finding("Spark", "warning", f"{detail}. {caution}"), found[1]


def _check_jar() -> Finding:
    try:
        with zipfile.ZipFile(jar := jar_path()) as archive:
            version = archive.read("io/sparkgeo/version.txt").decode()
    except InputError as error:
        return Finding("Jar", "problem", str(error))
    except (OSError, KeyError, zipfile.BadZipFile) as error:
        return Finding("Jar", "problem", f"{jar} cannot be read ({error}). Reinstall sparkgeo.")
    if version != __version__:
        return Finding(
            "Jar", "problem", f"{jar} is version {version}, not {__version__}. Reinstall sparkgeo."
        )
    return Finding("Jar", "ok", f"{version}, at {jar}")


def _check_engine(python: str | None) -> Finding:
    """Tries interpreters in the order of `Interpreters.java`, whose last is the one beside the jar."""
    usual = [os.environ.get("PYSPARK_DRIVER_PYTHON"), os.environ.get("PYSPARK_PYTHON"), "python3"]
    usual += [sys.executable] * ("site-packages" in __file__)
    candidates = [
        name for name in usual if name and not os.path.basename(name).startswith(("jupyter", "ipython"))
    ]
    failures = []
    for candidate in [python] if python else dict.fromkeys(candidates):
        try:
            probe = [candidate, "-m", "sparkgeo.engine.probe"]
            version = output_of(probe, {"PYTHONSAFEPATH": "1"}).rpartition("\n")[2]
        except InputError as error:
            failures.append(str(error))
            continue
        if version == __version__:
            return Finding("Engine", "ok", f"sparkgeo {version}, in {shutil.which(candidate)}")
        failures.append(f"{candidate} has sparkgeo {version}, not {__version__}")
    return Finding("Engine", "problem", f"{'; '.join(failures)}. Set spark.sparkgeo.python={sys.executable}.")
