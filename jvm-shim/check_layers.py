"""Check that the shim's packages import downwards, and that only `internals` uses Spark's private classes.

It reads the compiled jar, since Java uses many a class that it never names in an import.
"""

import argparse
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path

from build_jar import PACKAGE, find_javac

#: For each package under io.sparkgeo that has others in it: its layers, top first. "." is the package itself.
#: Those that share a layer may not use each other.
LAYERS = {
    "": [".", "driver executor testbed", "internals", "wire"],
    "driver": [".", "listen", "rewrite", "schedule", "report", "process sites", "protocol", "support"],
    "internals": ["plan", "input graph", "storage files", "scheduler", "residency", "sql cluster", "."],
}
#: All of Spark that the other packages may use: its public and developer API.
PUBLIC_CLASSES = re.compile(
    r"api/plugin/\w+|Spark(Conf|Context|Files)|Task(Context|EndReason|FailedReason)|(Success|Resubmitted)\$"
    r"|scheduler/(SparkListener\w*|StageInfo|TaskInfo|cluster/ExecutorInfo)|executor/\w+Metrics"
    r"|resource/ResourceInformation|storage/BlockManagerId"
)
#: Scala's `private[spark]` is public to Java, so the compiler would let the other methods through.
PUBLIC_CONTEXT_METHODS = {
    "addSparkListener",
    "appName",
    "applicationAttemptId",
    "cancelJob",
    "getConf",
    "hadoopConfiguration",
    "version",
}
#: It extends a private class, and so would hand on all of that class's methods.
OURS_BUT_PRIVATE = "internals/scheduler/PlacedTaskSet"
_OURS = "io/sparkgeo/"


def may_use(user: list[str], used: list[str]) -> bool:
    """Both are packages, as their names' parts. One that is in no layer may use nothing, nor be used."""
    if user == used:
        return True
    depth = next(n for n, (a, b) in enumerate(zip([*user, "."], [*used, "."], strict=False)) if a != b)
    layers = LAYERS.get(".".join(user[:depth]), [])
    rank = {name: index for index, layer in enumerate(layers) for name in layer.split()}
    return rank.get([*user, "."][depth], len(layers)) < rank.get([*used, "."][depth], -1)


def faults_of(name: str, constants: str) -> Iterator[str]:
    """`name` is a class's, as in "driver/Json", and `constants` is what `javap -v` prints of it."""
    package = name.split("/")[:-1]
    ours = set(re.findall(rf"{_OURS}((?:[a-z]+/)*[A-Z]\w*)", constants))
    for used in sorted(ours):
        if not may_use(package, used.split("/")[:-1]):
            yield f"{name} uses {used}, which is not in a layer below it."
    if package[:1] == ["internals"]:
        return
    sparks = set(re.findall(r"org/apache/spark/([\w/$]+)", constants))
    methods = set(re.findall(r"org/apache/spark/SparkContext\.([\w$]+):", constants))
    private = {one for one in sparks if package == ["wire"] or not PUBLIC_CLASSES.fullmatch(one)}
    private |= {f"SparkContext.{method}" for method in methods - PUBLIC_CONTEXT_METHODS}
    for used in sorted(private | (ours & {OURS_BUT_PRIVATE})):
        yield f"{name} uses {used}. Only `internals` may: reach it through a class there."


def check(jar: Path) -> list[str]:
    with zipfile.ZipFile(jar) as archive:
        classes = [name.removesuffix(".class") for name in archive.namelist() if name.endswith(".class")]
    command = [str(Path(find_javac()).resolve().with_name("javap")), "-p", "-v", "-cp", str(jar), *classes]
    listing = subprocess.run(command, capture_output=True, text=True, errors="replace", check=True).stdout
    listings = re.split(r"(?m)^Classfile ", listing)[1:]
    return [
        fault
        for name, constants in zip(classes, listings, strict=True)
        for fault in faults_of(name.removeprefix(_OURS), constants)
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jar", nargs="?", type=Path, default=PACKAGE / "sparkgeo.jar")
    sys.exit("\n".join(check(parser.parse_args().jar)) or 0)
