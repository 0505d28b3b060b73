"""What the chart renders, and which values it refuses."""

import json
import threading
import tomllib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import yaml

import annuum

ROOT = Path(__file__).parents[2]
EXAMPLE = {"enabled": True, "source": "example:variable-annuity", "out": "runs/first"}


def pod(resource):
    return resource["spec"]["template"]["spec"]


def container(resource):
    [only] = pod(resource)["containers"]
    return only


def variables(resource):
    return {entry["name"]: entry for entry in container(resource)["env"]}


def test_the_image_is_this_version(render):
    assert yaml.safe_load((ROOT / "helm/Chart.yaml").read_text())["appVersion"] == annuum.__version__
    resources = render("submit")
    images = {container(resources[role])["image"] for role in ("scheduler", "worker", "Job")}
    assert images == {f"annuum:{annuum.__version__}"}


def test_the_image_has_every_package_and_the_charts_user(render):
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"].values()
    assert {f"!{folder}" for folder in folders} <= set((ROOT / ".dockerignore").read_text().splitlines())
    context = pod(render()["worker"])["securityContext"]
    assert f"USER {context['runAsUser']}:{context['runAsGroup']}" in (ROOT / "Dockerfile").read_text().splitlines()


def test_by_default_only_the_releases_pods_reach_it_and_none_reaches_http(render):
    resources = render()
    assert set(resources) == {"scheduler", "worker", "Service", "Secret", "NetworkPolicy", "PersistentVolumeClaim"}
    service, policy = resources["Service"]["spec"], resources["NetworkPolicy"]["spec"]
    assert (service["type"], [port["port"] for port in service["ports"]]) == ("ClusterIP", [8786])
    assert service["selector"] == resources["scheduler"]["spec"]["template"]["metadata"]["labels"]
    [rule] = policy["ingress"]
    assert rule["from"] == [{"podSelector": policy["podSelector"]}]
    containers = [container(resources[role]) for role in ("scheduler", "worker")]
    assert {port["port"] for port in rule["ports"]} == {p["containerPort"] for c in containers for p in c["ports"]}
    assert all("--dashboard-address=127.0.0.1:8787" in each["command"] for each in containers)


def test_clients_are_admitted_to_the_scheduler_alone(render):
    _, rule = render("volume")["NetworkPolicy"]["spec"]["ingress"]
    assert rule["from"] == [{"podSelector": {"matchLabels": {"role": "analyst"}}}]
    assert rule["ports"] == [{"protocol": "TCP", "port": 8786}]


def test_every_pod_is_confined_and_shares_the_volume(render):
    resources = render("submit")
    selected = resources["NetworkPolicy"]["spec"]["podSelector"]["matchLabels"]
    for resource in (resources[role] for role in ("scheduler", "worker", "Job")):
        assert selected.items() <= resource["spec"]["template"]["metadata"]["labels"].items()
        assert pod(resource)["securityContext"]["runAsNonRoot"]
        assert not pod(resource)["automountServiceAccountToken"]
        assert container(resource)["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        writable = {m["mountPath"]: m["name"] for m in container(resource)["volumeMounts"] if not m.get("readOnly")}
        assert {variables(resource)[name]["value"] for name in ("NUMBA_CACHE_DIR", "HOME", "TMPDIR")} <= set(writable)
        [data] = [volume for volume in pod(resource)["volumes"] if volume["name"] == writable["/data"]]
        assert data["persistentVolumeClaim"]["claimName"] == resources["PersistentVolumeClaim"]["metadata"]["name"]


def test_secrets_are_passed_by_reference(render):
    resources = render("s3", "submit")
    assert not {"Secret", "PersistentVolumeClaim"} & set(resources)
    for resource in (resources[role] for role in ("scheduler", "worker", "Job")):
        assert [v["secret"]["secretName"] for v in pod(resource)["volumes"] if "secret" in v] == ["own-tls"]
        for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
            reference = {"name": "s3-keys", "key": name, "optional": False}
            assert variables(resource)[name] == {"name": name, "valueFrom": {"secretKeyRef": reference}}


@pytest.mark.parametrize(("limits", "source"), [({}, "requests.cpu"), ({"cpu": "1500m"}, "limits.cpu")])
def test_threads_follow_the_limit_or_else_the_request(render, limits, source):
    worker = render({"worker": {"resources": {"limits": limits}}})["worker"]
    assert variables(worker)["POD_CPUS"]["valueFrom"]["resourceFieldRef"]["resource"] == source


@pytest.mark.parametrize("replicas", [0, 40, None])
def test_scaling_changes_no_pod_and_submits_nothing(render, replicas):
    before, after = render("submit"), render("submit", {"worker": {"replicas": replicas}})
    assert after["worker"]["spec"].get("replicas") == replicas
    assert after["worker"]["spec"]["template"] == before["worker"]["spec"]["template"]
    assert (after["scheduler"], after["Job"]) == (before["scheduler"], before["Job"])


@pytest.mark.parametrize("change", [{"image": {"tag": "other"}}, {"scheduler": {"nodeSelector": {"disk": "fast"}}}])
def test_the_job_of_an_upgrade_cannot_reach_the_scheduler_that_it_replaces(render, change):
    before, after = render("submit"), render("submit", change)
    selector = after["Service"]["spec"]["selector"].items()
    old, new = (side["scheduler"]["spec"]["template"]["metadata"]["labels"].items() for side in (before, after))
    assert (selector <= old, selector <= new) == (False, True)
    assert after["Job"]["metadata"]["name"] != before["Job"]["metadata"]["name"]


def test_the_volume_is_taken_over_only_on_request_and_before_it_is_checked(render):
    steps = pod(render({"storage": {"volume": {"takeOwnership": True}}})["scheduler"])["initContainers"]
    assert [step["name"] for step in steps] == ["take-volume", "check-volume"]
    assert steps[0]["command"] == ["chown", "10001:10001", "/data"]
    assert [step["name"] for step in pod(render()["scheduler"])["initContainers"]] == ["check-volume"]
    assert "initContainers" not in pod(render("s3")["scheduler"])


def test_a_changed_job_gets_a_new_name(render):
    changes = [{}, {"submit": {"spec": "other"}}, {"submit": {"out": "other"}}, {"image": {"tag": "other"}}]
    assert len({render("s3", "submit", change)["Job"]["metadata"]["name"] for change in changes}) == len(changes)


def test_long_release_names_fit_and_stay_apart(render):
    resources = [each for end in "ab" for each in render("submit", release="x" * 52 + end).values()]
    names = {(each["kind"], each["metadata"]["name"]) for each in resources}
    assert len(names) == len(resources)
    assert max(len(name) for _, name in names) <= 63


def test_files_arrive_unchanged(render):
    text = '  indented: "{{ .Values }}" <å>\r\n\ttab\n\n'
    data = render("submit", {"submit": {"spec": text, "format": "yaml", "files": {"2024": text}}})["ConfigMap"]["data"]
    assert data == {"spec.yaml": text, "2024": text}


@pytest.mark.parametrize(
    ("values", "word"),
    [
        ({"workers": {"replicas": 3}}, "workers"),
        ({"worker": {"replicas": -1}}, "replicas"),
        ({"worker": {"resources": {"limits": {"memory": None}}}}, "memory"),
        ({"worker": {"resources": {"limits": {"memory": "512m"}}}}, "memory"),
        ({"worker": {"resources": {"requests": {"cpu": None}}}}, "cpu"),
        ({"storage": {"type": "s3"}}, "url"),
        ({"storage": {"s3": {"url": "s3://studies"}}}, "storage.type"),
        ({"storage": {"s3": {"secretAccessKey": "dummy"}}}, "secretAccessKey"),
        ({"env": [{"name": "AWS_SECRET_ACCESS_KEY", "value": "dummy"}]}, "valueFrom"),
        ({"submit": EXAMPLE | {"out": ""}}, "submit/out"),
        ({"submit": EXAMPLE | {"out": "../tmp/lost"}}, "submit/out"),
        ({"submit": EXAMPLE | {"out": "s3://studies/run"}}, "submit/out"),
        ({"submit": EXAMPLE | {"source": ""}}, "exactly one"),
        ({"submit": EXAMPLE | {"spec": "text"}}, "exactly one"),
        ({"submit": EXAMPLE | {"files": {"table.csv": "text"}}}, "submit.files"),
    ],
)
def test_bad_values_are_refused(render, values, word):
    with pytest.raises(ValueError, match=word):
        render(values)


def test_certificates_are_new_for_an_install_and_kept_for_an_upgrade(render, tmp_path):
    """The upgrade asks a stand-in for the Kubernetes API, which knows only the installed Secret."""
    installed = render()["Secret"]
    assert render()["Secret"]["data"]["tls.key"] != installed["data"]["tls.key"]
    kinds = {
        "v1": {"secrets": "Secret", "services": "Service"},
        "apps/v1": {"deployments": "Deployment"},
    }
    apps = {"groupVersion": "apps/v1", "version": "v1"}
    answers = {
        "/version": {"major": "1", "minor": "37", "gitVersion": "v1.37.0"},
        "/api": {"kind": "APIVersions", "versions": ["v1"]},
        "/apis": {"kind": "APIGroupList", "groups": [{"name": "apps", "versions": [apps], "preferredVersion": apps}]},
        f"/api/v1/namespaces/default/secrets/{installed['metadata']['name']}": installed,
    }
    for version, names in kinds.items():
        listed = [{"name": name, "kind": kind, "namespaced": True, "verbs": ["get"]} for name, kind in names.items()]
        path = "/api/v1" if version == "v1" else f"/apis/{version}"
        answers[path] = {"kind": "APIResourceList", "groupVersion": version, "resources": listed}

    class Api(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers.get(self.path.partition("?")[0])
            self.send_response(200 if answer else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode() if answer else b"")

    with ThreadingHTTPServer(("127.0.0.1", 0), Api) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        configuration = {
            "clusters": [{"name": "local", "cluster": {"server": f"http://127.0.0.1:{server.server_port}"}}],
            "contexts": [{"name": "local", "context": {"cluster": "local"}}],
            "current-context": "local",
        }
        (tmp_path / "kubeconfig").write_text(json.dumps(configuration))
        flags = [
            f"--kubeconfig={tmp_path / 'kubeconfig'}",
            "--dry-run=server",
            "--is-upgrade",
            "--disable-openapi-validation",
        ]
        values = {"networkPolicy": {"enabled": False}, "storage": {"volume": {"existingClaim": "studies"}}}
        try:
            assert render(values, flags=flags)["Secret"]["data"] == installed["data"]
        finally:
            server.shutdown()
