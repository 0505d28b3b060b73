import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

CHART = Path(__file__).parents[2] / "helm"


@pytest.fixture
def helm(tmp_path):
    """Runs helm, which sees none of the user's clusters."""
    program = os.environ.get("HELM") or shutil.which("helm")
    if not program:
        pytest.skip("no helm: set HELM, put it on PATH, or run .ci/helm")
    environment = {"HOME": str(tmp_path), "PATH": os.environ["PATH"]}
    return lambda *words: subprocess.run([program, *words], env=environment, capture_output=True, text=True, timeout=60)


@pytest.fixture
def render(helm, tmp_path):
    """The chart's resources by kind, and Deployments by role. Values are dicts or the names of files in helm/ci."""

    def render(*layers, release="test", flags=()):
        files = []
        for number, layer in enumerate(layers):
            if isinstance(layer, str):
                files.append(CHART / "ci" / f"{layer}-values.yaml")
            else:
                files.append(tmp_path / f"values{number}.yaml")
                files[-1].write_text(yaml.safe_dump(layer))
        result = helm("template", release, CHART, *(f"--values={file}" for file in files), *flags)
        if result.returncode:
            raise ValueError(result.stderr)
        resources = {}
        for resource in filter(None, yaml.safe_load_all(result.stdout)):
            key = resource["kind"]
            if key == "Deployment":
                key = resource["spec"]["selector"]["matchLabels"]["app.kubernetes.io/component"]
            assert key not in resources
            resources[key] = resource
        return resources

    return render
