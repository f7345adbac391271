"""The xApp descriptor, and the version that it shares with the package, the chart and the citation."""

import json
import re

import sarams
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
    chart = load_yaml(CHART / "Chart.yaml")
    versions = {
        "descriptor": DESCRIPTOR["version"],
        "image": DESCRIPTOR["containers"][0]["image"]["tag"],
        "chart": chart["version"],
        "chart's app": chart["appVersion"],
        "citation": load_yaml(ROOT / "CITATION.cff")["version"],
        "OpenAPI": json.loads((ROOT / "openapi" / "openapi.json").read_text())["info"]["version"],
    }
    assert versions == dict.fromkeys(versions, sarams.__version__), "run `make version`"


def test_the_changelog_begins_with_this_version():
    assert (
        re.findall(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[0] == sarams.__version__
    )


def test_its_probes_are_answered(client):
    for probe in ("livenessProbe", "readinessProbe"):
        assert client.get(DESCRIPTOR[probe]["httpGet"]["path"]).status_code == 200
