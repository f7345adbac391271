"""The xApp descriptor, and the version that it shares with the package and the chart."""

import json
import tomllib

from tests.deploy.tools import CHART, DEPLOY, load_yaml
from tests.support import ROOT

FILE = DEPLOY / "xapp" / "config-file.json"
DESCRIPTOR = json.loads(FILE.read_text())


def test_the_service_ships_the_same_descriptor():
    assert FILE.read_bytes() == (ROOT / "service" / "sarams" / "api" / FILE.name).read_bytes()


def test_the_onboarders_rmr_service_gets_a_port():
    ports = {port["name"]: (port["container"], port["port"]) for port in DESCRIPTOR["messaging"]["ports"]}
    container = DESCRIPTOR["containers"][0]["name"]
    assert ports == {"http": (container, 8080), "rmrdata": (container, 4560)}


def test_all_name_one_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert DESCRIPTOR["version"] == DESCRIPTOR["containers"][0]["image"]["tag"] == version
    assert load_yaml(CHART / "Chart.yaml")["appVersion"] == version


def test_its_probes_are_answered(client):
    for probe in ("livenessProbe", "readinessProbe"):
        assert client.get(DESCRIPTOR[probe]["httpGet"]["path"]).status_code == 200
