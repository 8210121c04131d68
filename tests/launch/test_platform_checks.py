import os

import pytest

from sparkgeo.launch.platform_checks import check_cluster

SCRIPT, CLASS = "net.topology.script.file.name", "net.topology.node.switch.mapping.impl"


@pytest.mark.parametrize(
    ("settings", "status", "said"),
    [
        ({SCRIPT: "/bin/sh"}, "ok", "racks come from /bin/sh"),
        ({CLASS: "vendor.Racks"}, "ok", "vendor.Racks"),
        ({SCRIPT: "/no/such/script"}, "warning", "this machine lacks"),
        ({CLASS: "org.apache.hadoop.net.TableMapping"}, "warning", "maps no host to a rack"),
        ({"<": ""}, "problem", "cannot be read"),
    ],
)
def test_racks(tmp_path, monkeypatch, settings, status, said):
    entries = "".join(
        f"<property><name> {k} </name><value>{v}</value></property>" for k, v in settings.items()
    )
    (tmp_path / "core-site.xml").write_text(f"<configuration>{entries}</configuration>")
    monkeypatch.setenv("HADOOP_CONF_DIR", str(tmp_path))
    (finding,) = check_cluster("yarn", None)
    assert finding.status == status and said in finding.detail


@pytest.mark.parametrize(
    ("answer", "zones", "statuses", "said"),
    [
        ("echo yes", "b a b", ["ok", "ok"], "a, b"),
        ("echo no - RBAC; exit 1", "a a", ["warning", "warning"], "role.yaml"),
        ("echo refused >&2; exit 1", "", ["problem", "warning"], "kubeconfig"),
    ],
)
def test_the_role_and_the_zones_by_a_stand_in_for_kubectl(
    tmp_path, monkeypatch, answer, zones, statuses, said
):
    asked = "*--server=https://api:6443*can-i*--as=system:serviceaccount:jobs:spark"
    (tmp_path / "kubectl").write_text(
        f'#!/bin/sh\ncase "$*" in {asked}) {answer};; *jsonpath*) echo {zones};; esac'
    )
    (tmp_path / "kubectl").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    findings = check_cluster("k8s://api:6443", "jobs:spark")
    assert [finding.status for finding in findings] == statuses
    assert said in " ".join(finding.detail for finding in findings)
