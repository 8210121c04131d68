"""Packs the engine, its libraries and the jar into one archive, which any fitting Python runs."""

import hashlib
import importlib.metadata
import io
import json
import py_compile
import re
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from sparkgeo._version import __version__
from sparkgeo.launch import bundle_main
from sparkgeo.launch.bundle_main import FORMAT_VERSION, LIBRARY_FOLDER, MANIFEST, this_machine
from sparkgeo.launch.plugin import jar_path
from sparkgeo.model.errors import InputError
from sparkgeo.model.wording import quote

#: The shim looks for this name among the application's files, and beside the jar.
USUAL_NAME = "sparkgeo-bundle.zip"
#: All that the engine and the Geo tab import, with what those import in turn.
LIBRARIES = ("et-xmlfile", "highspy", "jinja2", "markupsafe", "msgspec", "numpy", "openpyxl", "py4j", "tomli")
PLATFORMS = ("linux-x86_64", "linux-aarch64")
_OWN_PARTS = re.compile(
    r"(engine|inputs|model|placement|planners|report)/.*|(__init__|_version|settings)\.\w+"
)
_NEVER_RUN = re.compile(r"(.*/)?(__pycache__|tests|f2py|include|bin|\.\.)/.*|.*\.(pyi|pyc|pxd|pyx|h|a|lib)")
_PACKAGE = Path(__file__).resolve().parents[1]
_PIP_TIMEOUT_S = 600

#: Files on this machine, by their names among the bundle's libraries.
_Files = dict[str, Path]


def make_bundle(python: str | None = None, platform: str | None = None) -> tuple[bytes, dict[str, str]]:
    """Return a bundle, and what it needs of a machine. By default that is one like this.

    Raises:
        InputError: the libraries cannot be had for that machine, or the jar is missing.
    """
    needs = this_machine()
    if python:
        if not re.fullmatch(r"3\.[1-9]\d", python):
            raise InputError(
                f"{quote(python)} is not a Python that the engine runs on. Give 3.10 or later, as 3.12."
            )
        needs["python"] = python
    if platform:
        needs["system"], needs["machine"] = platform.split("-")
    if needs == this_machine() and (installed := _installed_libraries()):
        return _pack(installed | _own_files(), needs), needs
    with tempfile.TemporaryDirectory() as folder:
        return _pack(_fetched_libraries(Path(folder), needs) | _own_files(), needs), needs


def fingerprint() -> str:
    """Return a text that changes whenever `make_bundle()` would give another bundle."""
    files = [*_own_files().values(), jar_path(), Path(bundle_main.__file__)]
    stamps = [(str(file), file.stat().st_mtime_ns) for file in files]
    versions = [library and library.version for library in map(_installed, LIBRARIES)]
    return hashlib.sha256(ascii((stamps, versions, this_machine())).encode()).hexdigest()[:16]


def _own_files() -> _Files:
    return {
        f"sparkgeo/{name}": file for name, file in _files_in(_PACKAGE).items() if _OWN_PARTS.fullmatch(name)
    }


def _files_in(folder: Path) -> _Files:
    return _needed((file.relative_to(folder).as_posix(), file) for file in folder.rglob("*"))


def _needed(files: Iterable[tuple[str, Path]]) -> _Files:
    return {name: file for name, file in files if not _NEVER_RUN.fullmatch(name) and file.is_file()}


def _installed(name: str) -> importlib.metadata.Distribution | None:
    return next(iter(importlib.metadata.distributions(name=name)), None)


def _installed_libraries() -> _Files | None:
    """Return None unless all came from wheels. Conda's and a system's builds need other packages' files."""
    files: _Files = {}
    for name in LIBRARIES:
        if (library := _installed(name)) is None:
            return None
        if (library.read_text("INSTALLER") or "").strip() in (
            "",
            "conda",
            "debian",
            "rpm",
        ) or not library.files:
            return None
        files |= _needed((entry.as_posix(), Path(entry.locate())) for entry in library.files)
    return files


def _fetched_libraries(folder: Path, needs: dict[str, str]) -> _Files:
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", "--only-binary=:all:"]
    command += ["--target", str(folder), "--python-version", needs["python"]]
    if needs["system"] == "linux":
        # pip takes each to mean that glibc alone, not also the older ones.
        command += [f"--platform=manylinux_2_{minor}_{needs['machine']}" for minor in range(17, 29)]
    try:
        subprocess.run(
            [*command, *LIBRARIES], capture_output=True, text=True, check=True, timeout=_PIP_TIMEOUT_S
        )
    except subprocess.SubprocessError as error:
        said = re.findall(r"(?m)^(?:ERROR: )?(\S.*)", str(getattr(error, "stderr", None) or error))
        last = [line for line in said if not line.startswith("[notice]")][-1]
        raise InputError(
            f"pip could not fetch the libraries for {bundle_main.describe(needs)} ({last}). "
            "Check that pip reaches its index, or run `sparkgeo bundle` on a machine like the nodes."
        ) from None
    return _files_in(folder)


def _pack(files: _Files, needs: dict[str, str]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        archive.writestr(
            MANIFEST, json.dumps({"version": FORMAT_VERSION, "sparkgeo": __version__, "needs": needs})
        )
        archive.write(bundle_main.__file__, "__main__.py")
        archive.write(jar_path(), "sparkgeo.jar")
        for name, file in sorted(files.items()):
            archive.write(file, f"{LIBRARY_FOLDER}/{name}")
        if needs["python"] == this_machine()["python"]:
            for name, code in _compiled(files):
                archive.writestr(f"{LIBRARY_FOLDER}/{name}", code)
    return packed.getvalue()


def _compiled(files: _Files) -> Iterator[tuple[str, bytes]]:
    """Otherwise every driver would compile them while its application starts."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "compiled")
        for name, file in sorted(files.items()):
            mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
            if name.endswith(".py") and py_compile.compile(str(file), str(out), name, invalidation_mode=mode):
                source = PurePosixPath(name)
                cached = source.parent / "__pycache__" / f"{source.stem}.{sys.implementation.cache_tag}.pyc"
                yield str(cached), out.read_bytes()
