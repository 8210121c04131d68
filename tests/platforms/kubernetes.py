"""Spark's own Kubernetes scheduler against a mock API server. Tests start its pods' executors."""

import contextlib
import json
import re
import urllib.request

from parts import HERE, ManagedCluster, jars, java_server
from rig import wait_for

from sparkgeo.testbed.base import spark_home
from sparkgeo.testbed.processes import Process

ZONE = "topology.kubernetes.io/zone"
PODS = "/api/v1/namespaces/jobs/pods"


class Kubernetes(ManagedCluster):
    """Node n-x is in zone-x, and the driver's pod is on n-a."""

    def request(self, method, path, document=None):
        body, headers = document and json.dumps(document).encode(), {"Content-Type": "application/json"}
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(
            urllib.request.Request(self._url + path, body, headers, method=method), timeout=60
        ) as answer:
            return json.loads(answer.read() or "null")

    def schedule(self, node, address, labels=None):
        """Put a pod that Spark has asked for on a node. Return the pod."""

        def waiting():
            return [pod for pod in self.request("GET", PODS)["items"] if "nodeName" not in pod["spec"]]

        pod = wait_for(waiting, "Spark to ask for a pod", 120)[0]
        pod["spec"]["nodeName"] = node
        pod["metadata"]["labels"] |= labels or {}
        pod["status"] = {"phase": "Running", "podIP": address}
        return self.request("PUT", f"{PODS}/{pod['metadata']['name']}", pod)

    def run(self, pod):
        """Start its executor as the image's entry point would. Return the executor's id."""
        given = {one["name"]: one.get("value") for one in pod["spec"]["containers"][0]["env"]}
        executor, address = given["SPARK_EXECUTOR_ID"], pod["status"]["podIP"]
        command = [
            spark_home() / "bin" / "spark-class",
            "org.apache.spark.executor.CoarseGrainedExecutorBackend",
        ]
        command += [
            "--driver-url",
            given["SPARK_DRIVER_URL"],
            "--executor-id",
            executor,
            "--hostname",
            address,
        ]
        command += ["--cores", given["SPARK_EXECUTOR_CORES"], "--app-id", given["SPARK_APPLICATION_ID"]]
        folder = self.log_dir / f"pod-{executor}"
        folder.mkdir()
        env = self._environment(address)
        env["JAVA_TOOL_OPTIONS"] += "".join(
            f" {one}" for one in given.values() if str(one).startswith("--add-opens")
        )
        process = Process(folder.name, command, folder / "log", env=env, cwd=folder)
        self._cleanup.callback(process.kill)
        self._running[executor] = process, pod["metadata"]["name"]
        return executor

    def evict(self, executor):
        process, name = self._running.pop(executor)
        process.kill()
        self.request("DELETE", f"{PODS}/{name}")

    def _start(self):
        self._running = {}
        self.server = self._cleanup.enter_context(
            java_server("api", jars("kubernetes"), [HERE / "MockKubernetes.java"], self.log_dir, "is at port")
        )
        self._url = "http://127.0.0.1:" + re.search(r"at port (\d+)", self.server.read_log())[1]
        for letter in "abcd":
            about = {"name": f"n-{letter}", "labels": {ZONE: f"zone-{letter}"}}
            self.request("POST", "/api/v1/nodes", {"apiVersion": "v1", "kind": "Node", "metadata": about})
        ready = {"conditions": [{"type": "Ready", "status": "True"}]}
        driver = {"metadata": {"name": "driver"}, "spec": {"nodeName": "n-a"}, "status": ready}
        self.request("POST", PODS, {"apiVersion": "v1", "kind": "Pod"} | driver)

    @contextlib.contextmanager
    def _lease_cluster(self, slots):
        yield {
            "spark.master": f"k8s://{self._url}",
            "spark.kubernetes.namespace": "jobs",
            "spark.kubernetes.driver.pod.name": "driver",
            "spark.kubernetes.container.image": "none",
            "spark.executor.instances": "3",
            "spark.executor.cores": "2",
            "spark.scheduler.minRegisteredResourcesRatio": "0",
        }

    def _environment(self, address):
        return super()._environment(address) | {"KUBECONFIG": str(self.log_dir / "no-kubeconfig")}
