"""docker-compose.yml as Compose itself resolves it, and the files that it mounts."""

import json
import os
from contextlib import closing, suppress
from pathlib import Path

import pytest
import redis

from tests.deploy.tools import DEPLOY, free_port, load_yaml, output, running, tool
from tests.servers import wait_until


def services(*profiles, **variables):
    flags = ["--env-file", os.devnull, *(f"--profile={profile}" for profile in profiles)]
    resolved = output("docker-compose", *flags, "config", "--format", "json", env=variables)
    return json.loads(resolved)["services"]


def mounted(service, target):
    (source,) = (volume["source"] for volume in service["volumes"] if volume["target"].startswith(target))
    return Path(source)


@pytest.mark.parametrize("profiles", [[], ["simulator"], ["redis"]])
def test_a_profile_adds_its_own_service(profiles):
    assert set(services(*profiles)) == {"sarams", "prometheus", "grafana", *profiles}


def test_ports_are_published_on_loopback_only():
    ports = [port for service in services("*").values() for port in service.get("ports", [])]
    assert sorted(f"{port['host_ip']}:{port['published']}" for port in ports) == [
        "127.0.0.1:3000",
        "127.0.0.1:8080",
        "127.0.0.1:9090",
    ]


def test_every_container_is_confined_and_its_mounted_files_exist():
    for service in services("*").values():
        assert (service["read_only"], service["cap_drop"]) == (True, ["ALL"])
        for volume in service.get("volumes", []):
            assert volume["type"] == "volume" or (volume["read_only"] and Path(volume["source"]).is_file())


def test_the_store_is_on_the_volume_unless_redis_is_named():
    service = services()["sarams"]
    assert service["environment"]["SARAMS_STORE"] == "/data/sarams.db"
    assert mounted(service, "/data") == Path("data")
    service = services("redis", SARAMS_STORE="redis://redis:6379")["sarams"]
    assert service["environment"]["SARAMS_STORE"] == "redis://redis:6379"


def test_the_simulator_gets_a_token_that_may_register():
    def token(**variables):
        return services("simulator", **variables)["simulator"]["environment"]["SARAMS_TOKEN"]

    assert token() == ""
    assert token(SARAMS_TOKEN="plain") == "plain"
    assert token(SARAMS_TOKEN="plain", SARAMS_ADMIN_TOKEN="admin") == "admin"


def test_grafana_finds_prometheus_and_the_dashboard():
    grafana = services()["grafana"]
    (source,) = load_yaml(mounted(grafana, "/etc/grafana/provisioning/datasources/"))["datasources"]
    assert source["url"] == "http://prometheus:9090"
    (provider,) = load_yaml(mounted(grafana, "/etc/grafana/provisioning/dashboards/"))["providers"]
    assert json.loads(mounted(grafana, provider["options"]["path"]).read_text())["title"] == "SARAMS"


def test_redis_takes_its_file_as_durable_and_never_evicts(tmp_path):
    port = free_port()
    command = [
        tool("redis-server"),
        DEPLOY / "redis" / "redis.conf",
        "--bind",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    with running(command, tmp_path / "log", cwd=tmp_path), closing(redis.Redis("127.0.0.1", port)) as client:

        def settings():
            with suppress(redis.ConnectionError):
                return client.config_get("appendonly", "appendfsync", "maxmemory-policy")

        expected = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
        assert wait_until(settings) == expected
