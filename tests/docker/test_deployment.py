"""What can be checked without building the image; docker/check.sh does the rest."""

import json
import os
import platform
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from typer.main import get_command

from halfbeam_service.cli.main import app
from halfbeam_service.server.settings import ServerSettings
from tests.support.service import WAIT_SECONDS, Service, wait_until

DOCKER = Path(__file__).parents[2] / "docker"
MANIFEST = {
    resource["kind"]: resource
    for resource in yaml.safe_load_all((DOCKER / "kubernetes.yaml").read_text())
}
POD = MANIFEST["Deployment"]["spec"]["template"]
(CONTAINER,) = POD["spec"]["containers"]
STREAMS = MANIFEST["HorizontalPodAutoscaler"]["spec"]["metrics"][0]["pods"]


def validate(resource):
    kubernetes_validate.validate(resource, kubernetes_validate.latest_version(), strict=True)


@pytest.mark.parametrize("kind", MANIFEST)
def test_the_manifest_fits_the_schema(kind):
    validate(MANIFEST[kind])


def test_the_schema_would_catch_a_misspelling():
    spec = MANIFEST["Deployment"]["spec"] | {"replica": 2}
    with pytest.raises(kubernetes_validate.ValidationError):
        validate(MANIFEST["Deployment"] | {"spec": spec})


def test_the_resources_refer_to_each_other():
    labels = POD["metadata"]["labels"]
    assert MANIFEST["Service"]["spec"]["selector"] == labels
    for kind in ("Deployment", "PodDisruptionBudget"):
        assert MANIFEST[kind]["spec"]["selector"]["matchLabels"] == labels
    scaled = MANIFEST["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]["name"]
    assert scaled == MANIFEST["Deployment"]["metadata"]["name"]
    assert POD["spec"]["enableServiceLinks"] is False


def test_the_autoscaler_alone_sets_the_count_and_acts_before_a_pod_is_full():
    assert "replicas" not in MANIFEST["Deployment"]["spec"]
    assert float(STREAMS["target"]["averageValue"]) < 0.75 * ServerSettings.max_duplex


def test_the_pods_limit_on_microphones_is_obeyed():
    variable = CONTAINER["env"][1]["name"]

    def open_array(stack, microphones):
        positions = [[0, n / 20, 0] for n in range(microphones)]
        socket = stack.enter_context(service.connect("/v1/extract"))
        socket.send(json.dumps({"type": "start", "sample_rate": 8000, "positions": positions}))
        return json.loads(socket.recv(WAIT_SECONDS)).get("retry")

    with Service(*CONTAINER["command"][1:], env={variable: "6"}) as service:
        for _ in range(2):
            with ExitStack() as stack:
                assert [open_array(stack, n) for n in (4, 3, 7, 2)] == [None, True, False, None]
            wait_until(lambda: service.status()["clients"] == 0)


def healthcheck(port):
    command = [sys.executable, DOCKER / "healthcheck.py"]
    variables = {"HALFBEAM_HOST": "0.0.0.0", "HALFBEAM_PORT": str(port)}
    return subprocess.run(command, env=os.environ | variables, capture_output=True).returncode


def test_the_pods_command_passes_its_probes_without_the_token():
    with Service(*CONTAINER["command"][1:], env={CONTAINER["env"][0]["name"]: "secret"}) as service:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert service.http.get(CONTAINER[probe]["httpGet"]["path"]).status_code == 200
        assert service.http.get("/v1/status").status_code == 401
        assert healthcheck(service.port) == 0
        service.http.headers["Authorization"] = "Bearer secret"
        assert service.metric(STREAMS["metric"]["name"]) == 0
    assert healthcheck(service.port) == 1


def test_compose_uses_only_options_that_exist():
    options = get_command(app).commands["serve"].params
    usage = [word for each in options for word in (*each.opts, f"HALFBEAM_{each.name.upper()}")]
    for service in yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"].values():
        flags = [word.split("=")[0] for word in service.get("command", []) if word[:2] == "--"]
        assert {*flags, *service["environment"]} <= {*usage}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="only x86 has levels")
@pytest.mark.parametrize(
    ("builder", "asked", "built"),
    [("v4", "", "x86-64-v3"), ("v2", "", None), ("v2", "x86-64-v2", "x86-64-v2")],
)
def test_the_builders_processor_does_not_choose_the_kernels(tmp_path, builder, asked, built):
    levels = [f"  x86-64-v{n} (supported, searched)" for n in range(2, int(builder[1]) + 1)]
    (tmp_path / "bin").mkdir()
    for name, script in {
        "loader": "echo '{}'".format("\n".join(levels)),
        "halfbeam": 'echo "$1 $NUMBA_CPU_NAME" >"$NUMBA_CACHE_DIR"',
    }.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "bin" / name).chmod(0o755)
    result = subprocess.run(
        [DOCKER / "compile.sh", tmp_path, asked],
        env=os.environ | {"LOADER": str(tmp_path / "bin/loader")},
        capture_output=True,
        text=True,
    )
    if built:
        assert (tmp_path / "kernels").read_text() == f"compile {built}\n"
        assert (tmp_path / "cpu").read_text() == f"{built}\n"
    else:
        assert result.returncode and "--build-arg CPU=" in result.stderr
