"""The rendered commands, as local processes on loopback. `Node` does for them what the kubelet would."""

import base64
import contextlib
import http.client
import math
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
from pathlib import Path

import pytest
from clusters import until
from distributed import Client, Security
from polars.testing import assert_frame_equal

import annuum
from annuum.kernels.cache import cache_folder

LOOPBACK = "127.0.0.1"
UNITS = {"": 1, "m": 1e-3, "Mi": 2**20, "Gi": 2**30}
SMALL_WORKER = {"worker": {"resources": {"requests": {"cpu": "500m"}, "limits": {"memory": "1536Mi"}}}}


def free_port():
    with socket.create_server((LOOPBACK, 0)) as server:
        return server.getsockname()[1]


class Pod:
    def __init__(self, node, resource):
        spec = resource["spec"]["template"]["spec"]
        [self.container] = spec["containers"]
        self.node, self.folder = node, node.folder / f"{self.container['name']}{len(node.pods)}"
        volumes = {volume["name"]: volume for volume in spec["volumes"]}
        self.mounts = {m["mountPath"]: self._mount(volumes[m["name"]]) for m in self.container["volumeMounts"]}
        self.ports = {"8786": node.port} | {port: free_port() for port in ("8787", "8788", "8789")}
        self.environment = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"}
        for entry in self.container["env"]:
            value = self.local(entry["value"]) if "value" in entry else self._look_up(entry["valueFrom"])
            if value is not None:
                self.environment[entry["name"]] = value
        self.log = self.folder / "log"
        with self.log.open("w") as log:
            self.process = self._start(self.container["command"], stdout=log, stderr=log, start_new_session=True)

    def _mount(self, volume):
        if claim := volume.get("persistentVolumeClaim"):
            folder = self.node.folder / claim["claimName"]
        else:
            folder = self.folder / volume["name"]
        folder.mkdir(parents=True, exist_ok=True)
        files = {}
        if secret := volume.get("secret"):
            files = {item["path"]: self.node.secrets[secret["secretName"]][item["key"]] for item in secret["items"]}
        if "configMap" in volume:
            assert volume["configMap"]["name"] == self.node.resources["ConfigMap"]["metadata"]["name"]
            files = self.node.resources["ConfigMap"]["data"]
        for name, text in files.items():
            (folder / "..data").mkdir(exist_ok=True)
            (folder / "..data" / name).write_text(text)
            (folder / name).symlink_to(f"..data/{name}")
        return folder

    def _look_up(self, source):
        if key := source.get("secretKeyRef"):
            secret = self.node.secrets[key["name"]]
            return secret.get(key["key"]) if key["optional"] else secret[key["key"]]
        if field := source.get("resourceFieldRef"):
            bound, name = field["resource"].split(".")
            number, unit = re.fullmatch(r"([\d.]+)(\w*)", str(self.container["resources"][bound][name])).groups()
            return str(math.ceil(float(number) * UNITS[unit] / int(field["divisor"])))
        return {"status.podIP": LOOPBACK}[source["fieldRef"]["fieldPath"]]

    def local(self, text):
        """With this machine's hosts, ports and folders, and with $(VARIABLE) filled in."""
        text = text.replace("0.0.0.0", LOOPBACK)
        text = text.replace(f"//{self.node.resources['Service']['metadata']['name']}:", f"//{LOOPBACK}:")
        text = re.sub(r"(?<=[:=])878\d\b", lambda match: str(self.ports[match[0]]), text)
        text = re.sub(rf"(?<![^=])({'|'.join(self.mounts)})(?=/|$)", lambda match: str(self.mounts[match[0]]), text)
        return re.sub(r"\$\((\w+)\)", lambda match: self.environment[match[1]], text)

    def _start(self, command, **options):
        folder = self.local(self.container["workingDir"])
        return subprocess.Popen([self.local(word) for word in command], env=self.environment, cwd=folder, **options)

    def execute(self, *command):
        """The exit code of a command, as with kubectl exec."""
        with self._start(command) as process:
            try:
                return process.wait(90)
            finally:
                process.kill()

    def passes(self, probe):
        return self.execute(*self.container[probe]["exec"]["command"]) == 0

    def started(self):
        assert self.process.poll() is None
        return self.passes("startupProbe")


class Node(contextlib.AbstractContextManager):
    def __init__(self, folder, resources, secrets=()):
        self.folder, self.resources, self.port, self.pods = folder, resources, free_port(), []
        own = resources["Secret"]
        files = {name: base64.b64decode(text).decode() for name, text in own["data"].items()}
        self.secrets = {own["metadata"]["name"]: files} | dict(secrets)

    def start(self, role):
        self.pods.append(Pod(self, self.resources[role]))
        return self.pods[-1]

    def __exit__(self, *_):
        for pod in self.pods:
            if pod.process.poll() is None:
                os.killpg(pod.process.pid, signal.SIGKILL)
                pod.process.wait()
            print(f"== {pod.folder.name}\n{pod.log.read_text()}")


def connect(scheduler):
    ca, cert, key = (scheduler.local(f"/etc/annuum/tls/{name}") for name in ("ca.crt", "tls.crt", "tls.key"))
    security = Security(tls_ca_file=ca, tls_client_cert=cert, tls_client_key=key, require_encryption=True)
    return Client(f"tls://{LOOPBACK}:{scheduler.node.port}", security=security, set_as_default=False)


def http_status(pod, path):
    with contextlib.closing(http.client.HTTPConnection(LOOPBACK, pod.ports["8787"], timeout=10)) as connection:
        connection.request("GET", path)
        return connection.getresponse().status


def greets_without_a_certificate(scheduler):
    context = ssl.create_default_context(cafile=scheduler.local("/etc/annuum/tls/ca.crt"))
    context.check_hostname = False
    with (
        socket.create_connection((LOOPBACK, scheduler.node.port), timeout=10) as plain,
        contextlib.suppress(ssl.SSLError, ConnectionResetError),
        context.wrap_socket(plain) as secure,
    ):
        return bool(secure.recv(1))
    return False


def test_a_job_runs_through_the_rendered_pods_on_a_volume(render, run, tmp_path):
    with Node(tmp_path, render("submit", SMALL_WORKER)) as node:
        scheduler = node.start("scheduler")
        until(scheduler.started)
        job = node.start("Job")
        assert job.process.wait(60) == 0  # before there is any worker
        workers = [node.start("worker")]
        assert scheduler.execute("annuum", "status", "/data/runs/first", "--watch") == 0
        workers.append(node.start("worker"))  # as when scaling up

        spec = Path(job.local("/etc/annuum/spec/spec.toml")).read_text()
        (tmp_path / "spec.toml").write_text(spec.replace("paths = 100000", "paths = 2000"))
        summary = annuum.open_run(job.local("/data/runs/first")).summary
        assert_frame_equal(summary, run(tmp_path / "spec.toml").summary, check_exact=True)
        assert any(workers[0].mounts["/var/cache/numba"].rglob("*.nbc"))

        with connect(scheduler) as client:
            client.wait_for_workers(2, timeout=60)
            seen = client.scheduler_info(n_workers=-1)["workers"]
            assert set(seen) == {f"tls://{LOOPBACK}:{worker.ports['8788']}" for worker in workers}
            assert {(each["nthreads"], each["memory_limit"]) for each in seen.values()} == {(1, 1536 * 2**20)}
            assert set(client.run(os.getenv, "POLARS_MAX_THREADS").values()) == {"1"}
            assert not greets_without_a_certificate(scheduler)
            for pod in (scheduler, *workers):
                assert pod.passes("readinessProbe")
                assert pod.passes("livenessProbe")
                assert http_status(pod, "/metrics") == http_status(pod, "/json/identity.json") == 404

            workers[1].process.terminate()  # as when scaling down
            assert workers[1].process.wait(30) == 0
            assert not workers[1].passes("livenessProbe")
            until(lambda: len(client.nthreads()) == 1)

        # As the chart's notes advise: inside a pod, the certificates need no flags.
        flags = ["--scheduler=tls://test-annuum-scheduler:8786", "--out=/data/runs/second"]
        assert scheduler.execute("annuum", "submit", "example:variable-annuity", *flags) == 0


@pytest.mark.parametrize("is_writable", [True, False])
def test_the_scheduler_says_so_if_it_cannot_write_to_the_volume(render, tmp_path, is_writable):
    [check] = render()["scheduler"]["spec"]["template"]["spec"]["initContainers"]
    folder = tmp_path if is_writable else tmp_path / "absent"  # root could write to any that exists
    done = subprocess.run([sys.executable, *check["command"][1:-1], folder], capture_output=True, text=True)
    assert (done.returncode == 0, "storage.volume.takeOwnership" in done.stderr) == (is_writable, not is_writable)


def test_a_refused_spec_fails_the_job_without_retries(render, tmp_path):
    resources = render("submit", {"submit": {"set": ["simulation.paths=-1"]}})
    [rule] = resources["Job"]["spec"]["podFailurePolicy"]["rules"]
    with Node(tmp_path, resources) as node:
        job = node.start("Job")
        assert job.process.wait(60) in rule["onExitCodes"]["values"]
        assert "simulation.paths" in job.log.read_text()


@pytest.fixture
def s3_endpoint(helm):
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer(LOOPBACK, 0, verbose=False)
    server.start()
    port = server.get_host_and_port()[1]
    with contextlib.closing(http.client.HTTPConnection(LOOPBACK, port, timeout=30)) as connection:
        connection.request("PUT", "/studies")
        assert connection.getresponse().status == 200
    yield f"http://{LOOPBACK}:{port}"
    server.stop()


def test_a_waiting_job_runs_through_the_rendered_pods_on_s3(render, run, s3_endpoint, tmp_path, monkeypatch):
    values = {
        "storage": {"s3": {"endpoint": s3_endpoint}},
        "tls": {"existingSecret": ""},
        "submit": {"enabled": True, "source": "example:variable-annuity", "out": "runs/first", "wait": True},
    }
    expected = run("example:variable-annuity").summary
    keys = {"AWS_ACCESS_KEY_ID": "dummy", "AWS_SECRET_ACCESS_KEY": "dummy"}
    with Node(tmp_path, render("s3", SMALL_WORKER, values), {"s3-keys": keys}) as node:
        scheduler, worker = node.start("scheduler"), node.start("worker")
        # To save time. The test on a volume starts from an empty cache.
        shutil.copytree(
            cache_folder(), worker.mounts["/var/cache/numba"] / "annuum" / cache_folder().name, dirs_exist_ok=True
        )
        until(scheduler.started)
        job = node.start("Job")
        assert job.process.wait(90) == 0
    for name, value in job.environment.items():
        if name.startswith("AWS_"):
            monkeypatch.setenv(name, value)
    summary = annuum.open_run("s3://studies/annuum/runs/first").summary
    assert_frame_equal(summary, expected, check_exact=True)
