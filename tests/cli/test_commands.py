import io
import json
import socket

import pytest

from sarams.cli import main
from sarams.sim import scenarios
from tests import oracle
from tests.servers import Server
from tests.support import ROOT, one_du_network, target

REPORT, NETWORK = str(ROOT / "examples" / "report.json"), str(ROOT / "examples" / "network.yaml")


def test_allocate_with_a_network_file(capsys):
    assert main(["allocate", REPORT, "--network", NETWORK, "--json"]) == 0
    request = json.loads((ROOT / REPORT).read_text()) | {"network": scenarios.hexagon_network()}
    oracle.check_answer(request, json.loads(capsys.readouterr().out))


def test_allocate_from_standard_input_prints_ids_as_they_are(capsys, monkeypatch):
    odd = "[bold]:smile:" + "x" * 110
    request = {
        "network": one_du_network(600, odd, "b"),
        "targets": [target("p", **{odd: 0, "b": 90}), target("lost")],
    }
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(request).encode("utf-16"))))
    assert main(["allocate", "-"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines[1][:2] == [odd, "23.00"]
    assert ["lost", "unlocalizable", "-", "-"] in lines
    assert lines[-1][0] == "Warning:"


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (None, [], "cannot read"),
        ('{"targets": []}', [], "give one with --network"),
        ('{"targets": [], "network": {}}', ["--network", NETWORK], "a different network"),
        (
            "targets: []\noptions: {mehtod: bcd}",
            ["--network", NETWORK],
            "options.mehtod: is not a field; did you",
        ),
        ('{"targets": [}', [], "line 1, column 14"),
        (json.dumps(scenarios.grid(0, 24, 1, 4) | {"options": {"method": "exhaustive"}}), [], "use 'exact'"),
    ],
    ids=range(6),
)
def test_allocate_explains_bad_input(tmp_path, capsys, content, flags, message):
    if content:
        (tmp_path / "report").write_text(content)
    assert main(["allocate", str(tmp_path / "report"), *flags]) == 2
    printed = capsys.readouterr()
    assert (printed.out, message in printed.err) == ("", True)


def test_flags_come_before_variables(tmp_path):
    environment = {"SARAMS_STORE": "ignored.db", "SARAMS_DEMO": "yes", "SARAMS_PORT": "nonsense"}
    with Server(tmp_path, "--store", "chosen.db", environment=environment) as server:
        assert server.client.get("/networks/default").status_code == 200
    assert [path.name for path in tmp_path.glob("*.db")] == ["chosen.db"]


@pytest.mark.parametrize(
    ("variable", "value"), [("SARAMS_PORT", "70000"), ("SARAMS_DEMO", "maybe"), ("SARAMS_LOG_LEVEL", "loud")]
)
def test_a_bad_variable_is_refused(monkeypatch, capsys, variable, value):
    monkeypatch.setenv(variable, value)
    with pytest.raises(SystemExit):
        main(["serve"])
    assert repr(value) in capsys.readouterr().err


def test_serve_explains_a_busy_port(tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert main(["serve", "--port", str(busy.getsockname()[1]), "--store", str(tmp_path / "s.db")]) == 1
    assert "Change --host or --port" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_serve_explains_an_unusable_store(tmp_path, capsys):
    assert main(["serve", "--port", "0", "--store", str(tmp_path)]) == 1
    assert "--store names another file" in capsys.readouterr().err
