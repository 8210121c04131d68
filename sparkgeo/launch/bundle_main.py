"""A bundle's `__main__.py`, run as `python BUNDLE FOLDER MODULE`: unpacks it into FOLDER, and runs MODULE.

It imports only the standard library, and keeps to the syntax of Python 3.6, so that it can tell any node
what is wrong.
"""

import contextlib
import importlib
import json
import os
import platform
import runpy
import shutil
import subprocess
import sys
import tempfile
import zipfile

FORMAT_VERSION = 1
MANIFEST = "bundle.json"
LIBRARY_FOLDER = "python"


def this_machine() -> "dict[str, str]":
    return {
        "python": ".".join(map(str, sys.version_info[:2])),
        "system": sys.platform,
        "machine": platform.machine(),
    }


def describe(machine: "dict[str, str]") -> str:
    return "Python {python} on {system} {machine}".format(**machine)


def _use_fitting_python(needed: "dict[str, str]") -> None:
    """Returns only if this interpreter fits. A node's `python3` is often older than another that it has."""
    found = this_machine()
    if found == needed:
        return
    other = shutil.which("python" + needed["python"])
    if other and dict(found, python=needed["python"]) == needed:
        # It may be a version manager's stub that runs nothing, or another version.
        asking = [other, "-I", "-S", "-c", "import sys; print(*sys.version_info[:2], sep='.')"]
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            if (
                subprocess.check_output(asking, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
                .decode()
                .strip()
                == needed["python"]
            ):
                os.execv(other, [other, "-I", "-S", *sys.argv])
    sys.exit(f"the bundle needs {describe(needed)}, but this is {describe(found)}")


def _unpack(bundle: zipfile.ZipFile, folder: str) -> None:
    """The folder appears whole or not at all, since an engine may be killed at any moment."""
    unfinished = tempfile.mkdtemp(prefix=".unpacking-", dir=os.path.dirname(folder))
    try:
        bundle.extractall(unfinished)
        os.rename(unfinished, folder)
    except OSError as error:
        shutil.rmtree(unfinished, ignore_errors=True)
        if not os.path.isdir(folder):
            sys.exit(f"the bundle cannot be unpacked into {folder}: {error.strerror}")


def main() -> None:
    path, folder, module = sys.argv
    with zipfile.ZipFile(path) as bundle:
        _use_fitting_python(json.loads(bundle.read(MANIFEST).decode())["needs"])
        if not os.path.isdir(folder):
            _unpack(bundle, os.path.abspath(folder))
    sys.path[0] = os.path.join(folder, LIBRARY_FOLDER)
    # Found now, since the engine loads some of these only after it has reported for duty.
    for library in ("sqlite3", "ctypes", "numpy"):
        try:
            importlib.import_module(library)
        except ImportError as error:
            reason = str(error.__cause__ or error).strip().splitlines()[-1]
            sys.exit(f"the bundle cannot load {library} on this machine: {reason}")
    del sys.argv[1:]
    runpy.run_module(module, run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    main()
