import json
import re

import pytest

from tests.servers import Server
from tests.support import PATIENT, ROOT

README = (ROOT / "README.md").read_text()


def assert_shown(shown, real):
    if isinstance(shown, dict):
        for key in shown:
            assert_shown(shown[key], real[key])
    elif isinstance(shown, list):
        for pair in zip(shown, real, strict=True):
            assert_shown(*pair)
    else:
        assert shown == (pytest.approx(real, rel=1e-3, abs=1e-6) if isinstance(real, float) else real)


def test_the_answer_shown_is_the_real_one(tmp_path):
    report, shown = re.search(r"curl -d @(\S+) \S+/allocate\n(.*?)```", README, re.S).groups()
    with Server(tmp_path, "--demo") as server:
        real = server.client.post(
            "/allocate", json=json.loads((ROOT / report).read_text()) | {"options": PATIENT}
        ).json()
    assert_shown(json.loads(shown.replace(", …", "")), real)


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", README, re.S)[1], {})
    assert capsys.readouterr().out.startswith("optimal 0.")


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_every_curl_example_of_the_manual_is_served(server):
    calls = re.findall(
        r"curl http://127.0.0.1:8080(\S+) -d '(.*?)'\n", (ROOT / "docs" / "planning.md").read_text(), re.S
    )
    assert [server.client.post(path, content=body).status_code for path, body in calls] == [200] * 6
