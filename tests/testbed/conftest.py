import pytest

from sparkgeo.inputs.topology.file import load_topology
from sparkgeo.testbed import unavailable_reason

# The last name would break a shell, a URI or a glob that took it for anything but data.
THREE_SITES = """
[sites.east]
slots = 2
[sites.west]
slots = 1
uplink = "80 Mbit/s"
[sites."São $(x) *"]
slots = 1
downlink = "80 Mbit/s"

[defaults]
bandwidth = "800 Mbit/s"
price = 0.02

[[links]]
from = "east"
to = "west"
bandwidth = "160 Mbit/s"
price = 0.09
"""


@pytest.fixture(scope="session")
def namespaces_work():
    if reason := unavailable_reason():
        pytest.skip(f"no testbed: {reason}")


@pytest.fixture(scope="session")
def three_sites_file(tmp_path_factory):
    file = tmp_path_factory.mktemp("testbed") / "three-sites.toml"
    file.write_text(THREE_SITES, encoding="utf-8")
    return file


@pytest.fixture(scope="session")
def three_sites(three_sites_file):
    return load_topology(three_sites_file)
