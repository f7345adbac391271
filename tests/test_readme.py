"""The examples of the README and the manual, run as they are printed."""

import doctest
import functools
import itertools
import json
import re
import shlex

import pytest

from sarams.allocation.stop import Stop
from sarams.solver.budget import UNLIMITED
from tests.servers import Server
from tests.support import PATIENT, ROOT

README = (ROOT / "README.md").read_text()
SHOWN_URL = "http://127.0.0.1:8080"


@pytest.fixture
def _no_deadline(monkeypatch):
    """A busy machine must not change what an example prints."""
    monkeypatch.setattr("sarams.allocator.Stop", functools.partial(Stop, arrived_ns=UNLIMITED))


def assert_shown(shown, real):
    """A page may leave out fields, and items that have ids. It rounds numbers to four digits."""
    if isinstance(shown, dict):
        for key in shown:
            assert_shown(shown[key], real[key])
    elif isinstance(shown, list):
        if shown and shown[-1] == "…":
            shown = shown[:-1]
            real = [item for item in real if item["id"] in [listed["id"] for listed in shown]]
        for pair in zip(shown, real, strict=True):
            assert_shown(*pair)
    else:
        assert shown == (pytest.approx(real, rel=1e-3, abs=1e-6) if isinstance(real, float) else real)


def send(client, command):
    words = shlex.split(command)
    flags = dict(itertools.pairwise(words))
    (path,) = (word.removeprefix(SHOWN_URL) for word in words if word.startswith(SHOWN_URL))
    data = flags["-d"]
    body = json.loads((ROOT / data[1:]).read_text() if data.startswith("@") else data)
    if path == "/allocate":
        body["options"] = body.get("options", {}) | PATIENT
    return client.request(flags.get("-X", "POST"), path, json=body)


@pytest.mark.parametrize(
    "page", ["README.md", "docs/api.md", "docs/model.md", "docs/planning.md", "docs/frame.md"]
)
def test_the_answers_shown_are_the_real_ones(tmp_path, page):
    text = (ROOT / page).read_text()
    exchanges = re.findall(r"^\$ (curl .*?)\n(\{.*?)\n(?=\$|```)", text, re.S | re.M)
    assert len(exchanges) == text.count("$ curl") > 0
    with Server(tmp_path, "--demo") as server:
        for command, shown in exchanges:
            shown = json.loads(shown.replace(", …]", ', "…"]').replace(", …}", "}"))
            assert_shown(shown, send(server.client, command).json())


def test_the_report_shown_is_the_one_that_is_posted():
    shown = re.search(r"```json\n(.*?)```", README, re.S)[1]
    assert json.loads(shown) == json.loads((ROOT / "examples" / "report.json").read_text())


@pytest.mark.usefixtures("_no_deadline")
@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_print_what_is_shown(server, monkeypatch, page):
    monkeypatch.chdir(ROOT)
    blocks = re.findall(r"```pycon\n(.*?)```", (ROOT / page).read_text(), re.S)
    source = "\n".join(blocks).replace(SHOWN_URL, server.url)
    results = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(source, {}, page, page, 0))
    assert results.attempted > 0
    assert results.failed == 0


def test_every_curl_example_of_the_planning_page_is_served(client):
    text = (ROOT / "docs" / "planning.md").read_text()
    commands = re.findall(r"^curl .*?'$", text, re.S | re.M)
    assert len(commands) == text.count("curl ") - text.count("$ curl ") > 0
    assert [send(client, command).status_code for command in commands] == [200] * len(commands)
