"""Input that has a home: a folder for each site, which Spark reads through SiteFileSystem.java."""

import re
from collections.abc import Sequence
from pathlib import Path

from sparkgeo.model.errors import InputError

FILE_SYSTEM = "io.sparkgeo.testbed.SiteFileSystem"
SERVER_PORT = 7070
#: Tells an executor which site's files it may read from disk. A process without it reads them all from disk.
FOLDER_VARIABLE = "SPARKGEO_TESTBED_FOLDER"


class Storage:
    """Write files under `directory(site)`, and give Spark `uri(site, path)`."""

    def __init__(self, root: Path, sites: Sequence[str]) -> None:
        self._root = root
        # A site's name may hold anything; a folder's must mean the same in a path, a URI and a glob.
        self._folders = {
            site: site if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,63}", site) else f"site.{index}"
            for index, site in enumerate(sites)
        }
        for site in sites:
            self.directory(site).mkdir(parents=True)

    def directory(self, site: str) -> Path:
        if site not in self._folders:
            raise InputError(f'There is no site "{site}". The sites are {", ".join(self._folders)}.')
        return self._root / self._folders[site]

    def uri(self, site: str | None, path: str = "", *, block_locations: bool = True) -> str:
        """Return Spark's name for `directory(site) / path`, or with None a glob of `path` at every site.

        Without block locations it is like an object store: only the topology's `paths` say where it is.
        """
        folder = "*" if site is None else self.directory(site).name
        return f"{'site' if block_locations else 'store'}://testbed/{folder}/{path}"

    def spark_conf(self, locations: Sequence[str]) -> dict[str, str]:
        """Return the settings that mount the folders. `locations` has each site's hosts, with commas."""
        settings = {
            "fs.site.impl": FILE_SYSTEM,
            "fs.store.impl": FILE_SYSTEM,
            "fs.site.root": str(self._root),
            "fs.site.port": str(SERVER_PORT),
        }
        for folder, location in zip(self._folders.values(), locations, strict=True):
            settings[f"fs.site.host.{folder}"] = location
        return {f"spark.hadoop.{name}": value for name, value in settings.items()}
