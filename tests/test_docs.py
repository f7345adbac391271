"""The manual names only what exists, and leaves out no field, warning or public name."""

import ast
import json
import re

import pytest

import sarams
from sarams.radio.detection import error_factor, hearing_snr
from tests.support import ROOT

PACKAGE = ROOT / "service" / "sarams"
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
SOURCE_PATH = r"[\w./-]+/|[\w./-]+\.py|(?:\.ci|benchmarks|deploy|examples|openapi|service|tests)/[\w./-]+"

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def code_spans(name):
    return set(re.findall(r"`([^`]+)`", prose(ROOT / "docs" / name)))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors(target))


@every_page
def test_links_lead_to_a_file_and_its_heading(page):
    links = re.findall(r"\]\((?!http)([^)]+)\)", prose(page))
    assert [link for link in links if not leads_somewhere(page, link)] == []


@every_page
def test_named_source_paths_exist(page):
    paths = re.findall(rf"(?<!Create )`(?!/)({SOURCE_PATH})`", prose(page))
    folders = (ROOT, PACKAGE.parent, PACKAGE)
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == []


def test_the_readme_lists_every_page():
    index = prose(ROOT / "README.md").split("## Documentation")[1]
    assert [page.name for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in index] == []


def test_the_map_from_the_paper_names_real_functions():
    rows = re.findall(r"\| `(\S+\.py)` \| (.*) \|", prose(ROOT / "docs" / "model.md"))
    assert rows
    for path, names in rows:
        defined = re.findall(r"(?:def|class) (\w+)", (PACKAGE / path).read_text())
        assert set(re.findall(r"`(\w+)`", names)) <= set(defined)


def warning_codes_in(*packages):
    codes = set()
    for path in [path for package in packages for path in (PACKAGE / package).rglob("*.py")]:
        source = ast.unparse(ast.parse(path.read_text()))
        codes.update(re.findall(r"(?:\bcode ?= ?|notice_about\(|notice_by_advice\()'(\w+)'", source))
    return codes


def test_the_api_lists_exactly_the_warnings_of_the_source():
    section = prose(ROOT / "docs" / "api.md").split("## Warnings")[1].split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`[^|]+)", section, re.M))
    assert set(re.findall(r"`(\w+)`", first_cells)) == warning_codes_in("allocation", "api")


def test_the_trackers_warnings_are_described():
    codes = warning_codes_in("tracking")
    assert codes
    assert codes - code_spans("tracking.md") == set()


def fields_of(schema):
    parts = [schema, *schema["$defs"].values()]
    return {name for part in parts for name in part.get("properties", {})}


@pytest.mark.parametrize(
    "model",
    [
        sarams.Report,
        sarams.Allocation,
        sarams.EvaluationRequest,
        sarams.Evaluation,
        sarams.PlanRequest,
        sarams.Plan,
    ],
)
def test_every_field_is_described(model):
    assert fields_of(model.model_json_schema()) - code_spans("api.md") == set()


@pytest.mark.parametrize("model", [sarams.Scan, sarams.TrackUpdate])
def test_every_field_of_tracking_is_described(model):
    schema = model.model_json_schema()
    own_parts = [part for name, part in schema["$defs"].items() if name in ("RawDetection", "Cue", "Track")]
    assert fields_of(schema | {"$defs": dict(enumerate(own_parts))}) - code_spans("tracking.md") == set()
    assert fields_of(schema) - code_spans("tracking.md") - code_spans("api.md") == set()


def test_every_route_is_described():
    routes = json.loads((ROOT / "openapi" / "openapi.json").read_text())["paths"]
    assert set(routes) - {span.split()[-1] for span in code_spans("api.md")} == set()


def test_every_alert_is_described():
    alerts = re.findall(r"alert: (\w+)", (ROOT / "deploy/helm/sarams/files/alerts.yml").read_text())
    assert set(alerts) == {span for span in code_spans("operations.md") if span.startswith("Sarams")}


def test_every_public_name_and_method_is_described():
    classes = (sarams.Allocator, sarams.Tracker, sarams.Client, sarams.AsyncClient)
    methods = {name for cls in classes for name in vars(cls) if not name.startswith("_")}
    described = {span.split("(")[0] for span in code_spans("python.md")}
    assert {*sarams.__all__, *methods} - described == set()


def test_the_table_of_the_error_rule_is_the_models():
    rows = re.findall(r"^\|" + r" ([\d.]+) \|" * 4, prose(ROOT / "docs" / "model.md"), re.M)
    assert rows
    for confidence, fading_db, kappa, snr_db in (map(float, row) for row in rows):
        assert error_factor(confidence, fading_db) == pytest.approx(kappa, abs=0.005)
        assert hearing_snr(confidence, fading_db, 1e-7) == pytest.approx(10 ** (snr_db / 10), rel=0.012)
