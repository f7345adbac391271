import json
import shutil

import pytest

from sarams.api.server import warn_if_exposed
from sarams.api.tokens import Tokens
from sarams.cli import main
from tests.servers import Server, make_certificate, problem, wait_until

PLAIN, ADMIN = "plain-3f9a", "admin-77c1"
READS = [
    ("GET", "/networks"),
    ("GET", "/networks/default"),
    ("POST", "/allocate"),
    ("GET", "/console/view"),
    ("POST", "/console/compare"),
]
WRITE = ("PUT", "/networks/default/dus/du9")
OPEN = [
    "/ric/v1/health/alive",
    "/ric/v1/health/ready",
    "/metrics",
    "/ric/v1/metrics",
    "/ric/v1/config",
    "/",
    "/docs",
    "/console/main.js",
]


def status(server, route, token=None):
    headers = {"Authorization": f"bearer {token}"} if token else {}
    body = {"POST": {"targets": []}, "PUT": {}}.get(route[0])
    return server.client.request(*route, json=body, headers=headers).status_code


def test_each_token_opens_what_it_should_and_is_never_logged(tmp_path):
    (tmp_path / "admin").write_text(f"{ADMIN}\r\n", encoding="utf-8-sig")
    flags = ["--demo", "--admin-token-file", "admin", "--log-level", "debug"]
    with Server(tmp_path, *flags, environment={"SARAMS_TOKEN": PLAIN}) as server:
        for route in READS:
            assert [status(server, route, t) for t in (None, PLAIN[:-1], PLAIN, ADMIN)] == [
                401,
                401,
                200,
                200,
            ]
        assert [status(server, WRITE, token) for token in (None, PLAIN, ADMIN)] == [401, 403, 201]
        assert {status(server, ("GET", path)) for path in OPEN} == {200}
        refused = server.client.get("/networks", headers={"Authorization": b"Bearer \xff"})
        problem(refused, 401)
        assert refused.headers["www-authenticate"] == "Bearer"
        assert (
            server.client.post("/plan", json={}).status_code
            == server.client.post("/evaluate").status_code
            == server.client.post("/track").status_code
            == 401
        )
    assert PLAIN[:-1] not in server.log.read_text()
    assert ADMIN not in server.log.read_text()


@pytest.mark.parametrize(("variable", "anonymous_read"), [("SARAMS_TOKEN", 401), ("SARAMS_ADMIN_TOKEN", 200)])
def test_either_token_alone_guards_registration(tmp_path, variable, anonymous_read):
    with Server(tmp_path, "--demo", environment={variable: PLAIN}) as server:
        assert (status(server, READS[2]), status(server, WRITE), status(server, WRITE, PLAIN)) == (
            anonymous_read,
            401,
            201,
        )


@pytest.mark.parametrize("content", ["", "two secrets"])
def test_a_token_file_without_one_token_stops_the_start(tmp_path, capsys, content):
    (tmp_path / "token").write_text(content)
    assert main(["serve", "--token-file", str(tmp_path / "token")]) == 2
    message = capsys.readouterr().err
    assert ("must hold one token" in message, "secrets" in message) == (True, False)


@pytest.mark.parametrize(
    ("host", "tokens", "warning"),
    [
        ("127.0.0.1", (), ""),
        ("::1", (), ""),
        ("0.0.0.0", (PLAIN,), ""),
        ("0.0.0.0", (), "delete"),
        ("::", (None, ADMIN), "read"),
    ],
)
def test_listening_wider_without_a_token_is_warned_of(caplog, host, tokens, warning):
    warn_if_exposed(host, Tokens(*tokens))
    assert ("NO TOKEN" in caplog.text, warning in caplog.text) == (bool(warning), True)


def test_tls(tmp_path, capsys):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    flags, trust = make_certificate(tmp_path)
    with Server(tmp_path, *flags, verify=trust) as server:
        assert (server.url[:6], server.client.get("/networks").status_code) == ("https:", 200)
    assert main(["serve", "--tls-cert", str(tmp_path / "cert"), "--tls-key", str(tmp_path / "cert")]) == 2
    assert "not a PEM certificate and its plain key" in capsys.readouterr().err


def test_logs_are_ric_json_lines_with_the_request_id(server, name):
    response = server.client.get(f'/networks/{name}%0A"x', headers={"X-Request-ID": name})
    assert response.headers["x-request-id"] == name
    assert server.client.get("/networks", headers={"X-Request-ID": 'a"b'}).headers["x-request-id"] != 'a"b'
    wait_until(lambda: name in server.log.read_text())
    lines = [json.loads(line) for line in server.log.read_text().splitlines()]
    assert all(list(line) == ["ts", "crit", "id", "mdc", "msg"] for line in lines)
    (logged,) = (line for line in lines if line["mdc"] == {"request_id": name})
    assert logged["msg"].startswith(f"GET '/networks/{name}\\n\"x' 422")
