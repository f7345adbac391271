"""The Helm chart, rendered over several sets of values."""

import base64
import json

import pytest
from ruamel.yaml import YAML

from tests.deploy.tools import CHART, attempt, load_yaml, output
from tests.servers import Server

REDIS = "redis.url=redis://redis:6379"
MONITORED = "serviceMonitor.enabled=true,prometheusRule.enabled=true,dashboard.enabled=true"
PLAIN = {"Deployment", "Service", "Secret"}
VALUE_SETS = {
    "plain": ("", PLAIN),
    "open": ("auth.enabled=false,demo=true", PLAIN - {"Secret"}),
    "volume": ("persistence.enabled=true,persistence.storageClass=fast", PLAIN | {"PersistentVolumeClaim"}),
    "replicas": (f"{REDIS},replicaCount=3,auth.separateAdminToken=true", PLAIN | {"PodDisruptionBudget"}),
    "autoscaled": (
        "redis.existingSecret=redis,autoscaling.enabled=true",
        PLAIN | {"PodDisruptionBudget", "HorizontalPodAutoscaler"},
    ),
    "ric": (
        "redis.host=dbaas,redis.sentinelPort=26379,redis.masterName=main,appManager.url=http://appmgr:8080",
        PLAIN,
    ),
    "own": (
        "auth.existingSecret=tokens,tls.existingSecret=tls,persistence.enabled=true,"
        "persistence.existingClaim=old,nodeSelector.pool=ric,tolerations[0].operator=Exists,"
        "imagePullSecrets[0].name=pull,priorityClassName=high,podLabels.team=ran,podAnnotations.a=b,"
        "service.annotations.a=b,extraEnv[0].name=TZ,extraEnv[0].value=UTC",
        PLAIN - {"Secret"},
    ),
    "monitored": (
        f"{MONITORED},serviceMonitor.labels.release=main,prometheusRule.labels.release=main",
        PLAIN | {"ServiceMonitor", "PrometheusRule", "ConfigMap"},
    ),
}


def render(values):
    """The release's objects, by kind."""
    text = output("helm", "template", "sarams", CHART, "--set", values)
    return {found["kind"]: found for found in YAML(typ="safe").load_all(text)}


def pod_of(release):
    return release["Deployment"]["spec"]["template"]["spec"]


def environment_of(release):
    variables = pod_of(release)["containers"][0]["env"]
    return {variable["name"]: variable.get("value") or variable["valueFrom"] for variable in variables}


@pytest.mark.parametrize(("values", "kinds"), VALUE_SETS.values(), ids=VALUE_SETS)
def test_it_lints_and_fits_the_kubernetes_schemas(tmp_path, values, kinds):
    output("helm", "lint", "--strict", CHART, "--set", values)
    release = render(values)
    assert set(release) == kinds
    pod_labels = release["Deployment"]["spec"]["template"]["metadata"]["labels"]
    assert release["Service"]["spec"]["selector"].items() <= pod_labels.items()
    # The checker has no schemas for the Prometheus Operator's kinds.
    standard = [found for found in release.values() if "coreos" not in found["apiVersion"]]
    YAML(typ="safe").dump_all(standard, tmp_path / "release.yaml")
    verdicts = output("kubernetes-validate", "--strict", tmp_path / "release.yaml").splitlines()
    assert [" passed for " in verdict for verdict in verdicts] == [True] * len(standard), verdicts


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ("replicaCount=2", "Several replicas need Redis"),
        ("replicaCount=2,persistence.enabled=true", "Several replicas need Redis"),
        ("autoscaling.enabled=true", "Several replicas need Redis"),
        (f"{REDIS},autoscaling.enabled=true,autoscaling.minReplicas=7", "above autoscaling.maxReplicas"),
        (f"{REDIS},redis.host=dbaas", "only one of"),
        (f"{REDIS},persistence.enabled=true", "nothing is kept on a volume"),
        ("redis.url=redis://:secret@redis", "Put the URL in redis.existingSecret"),
        ("redis.url=redis:6379", "does not match pattern"),
        ("redis.host=dbaas,redis.sentinelPort=26379", "Sentinel needs all of"),
        ("persistence.existingClaim=old", "needs persistence.enabled"),
        ("auth.enabled=false,auth.existingSecret=tokens", "need auth.enabled"),
        ("replicas=2", "replicas"),
        ("workers=0", "workers"),
    ],
)
def test_unsound_values_are_refused(values, reason):
    done = attempt("helm", "template", "sarams", CHART, "--set", values)
    assert done.returncode == 1
    assert reason in done.stderr


def test_a_plain_install_is_confined_and_needs_no_volume():
    release = render("")
    pod = pod_of(release)
    (container,) = pod["containers"]
    assert release["Deployment"]["spec"]["strategy"] == {"type": "Recreate"}
    assert [volume["name"] for volume in pod["volumes"] if "emptyDir" in volume] == ["tmp", "data"]
    assert pod["enableServiceLinks"] is pod["automountServiceAccountToken"] is False
    assert environment_of(release)["SARAMS_PORT"] == "8080"
    assert (
        pod["securityContext"]["runAsNonRoot"]
        is container["securityContext"]["readOnlyRootFilesystem"]
        is True
    )
    pause_s = int(container["lifecycle"]["preStop"]["exec"]["command"][1])
    assert pod["terminationGracePeriodSeconds"] > pause_s + 60


def test_the_pods_settings_and_tokens_run_a_real_server(tmp_path):
    release = render("auth.separateAdminToken=true,demo=true,queue=0")
    container = pod_of(release)["containers"][0]
    mounts = {mount["name"]: tmp_path / mount["mountPath"][1:] for mount in container["volumeMounts"]}
    for folder in mounts.values():
        folder.mkdir(parents=True)
    tokens = {key: base64.b64decode(value).decode() for key, value in release["Secret"]["data"].items()}
    for key, token in tokens.items():
        (mounts["tokens"] / key).write_text(token)
    environment = {
        name: f"{tmp_path}{value}" if value.startswith("/") else value
        for name, value in environment_of(release).items()
    }
    with Server(tmp_path, environment=environment) as server:
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert server.client.get(container[probe]["httpGet"]["path"]).status_code == 200
        answers = [
            server.client.delete("/networks/default", headers={"Authorization": f"Bearer {token}"})
            for token in ("wrong", tokens["token"], tokens["admin-token"])
        ]
    assert [answer.status_code for answer in answers] == [401, 403, 204]
    assert (mounts["data"] / "sarams.db").exists()


def test_each_way_to_name_redis_reaches_the_pod():
    assert environment_of(render(REDIS))["SARAMS_STORE"] == "redis://redis:6379"
    autoscaled = render(VALUE_SETS["autoscaled"][0])
    assert environment_of(autoscaled)["SARAMS_STORE"] == {"secretKeyRef": {"name": "redis", "key": "url"}}
    assert "replicas" not in autoscaled["Deployment"]["spec"]
    environment = environment_of(render(VALUE_SETS["ric"][0]))
    assert {name: value for name, value in environment.items() if "DBAAS" in name or "STORE" in name} == {
        "DBAAS_SERVICE_HOST": "dbaas",
        "DBAAS_SERVICE_PORT": "6379",
        "DBAAS_SERVICE_SENTINEL_PORT": "26379",
        "DBAAS_MASTER_NAME": "main",
    }


@pytest.mark.parametrize(("values", "warns"), [("", False), ("appManager.url=http://appmgr:8080", True)])
def test_the_notes_warn_of_the_app_manager(values, warns):
    text = output("helm", "install", "sarams", CHART, "--dry-run=client", "--set", values)
    assert ("CAN STALL OTHER XAPPS" in text.partition("NOTES:")[2]) == warns


def test_with_tls_probes_and_scrapes_use_https():
    release = render(f"{MONITORED},tls.existingSecret=tls,serviceMonitor.tlsConfig.serverName=sarams")
    container = pod_of(release)["containers"][0]
    assert [part["httpGet"]["scheme"] for key, part in container.items() if "Probe" in key] == ["HTTPS"] * 3
    assert environment_of(release)["SARAMS_TLS_KEY"] == "/etc/sarams/tls/tls.key"
    assert {"name": "tls", "mountPath": "/etc/sarams/tls", "readOnly": True} in container["volumeMounts"]
    (endpoint,) = release["ServiceMonitor"]["spec"]["endpoints"]
    assert (endpoint["scheme"], endpoint["tlsConfig"]) == ("https", {"serverName": "sarams"})


def test_monitoring_carries_the_tested_rules_and_dashboard():
    release = render(MONITORED)
    assert release["PrometheusRule"]["spec"] == load_yaml(CHART / "files" / "alerts.yml")
    dashboard = (CHART / "files" / "dashboard.json").read_text()
    assert json.loads(release["ConfigMap"]["data"]["sarams.json"]) == json.loads(dashboard)
    monitor, labels = release["ServiceMonitor"]["spec"], release["Service"]["metadata"]["labels"]
    assert monitor["selector"]["matchLabels"].items() <= labels.items()
    assert labels[monitor["jobLabel"]] == "sarams"
