from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from sarams.sim import scenarios
from tests.servers import problem
from tests.support import warning_codes

HEXAGON = scenarios.hexagon_network()
RU = {"du": "du1", "split": "7.2a"}


@pytest.fixture
def url(client, name):
    assert client.put(f"/networks/{name}", json=HEXAGON).status_code == 201
    return f"/networks/{name}"


def snapshot(client, url):
    response = client.get(url)
    return response.headers["etag"], response.json()


def test_what_get_returns_can_be_put_back_unchanged(client, url):
    etag, network = snapshot(client, url)
    assert network["rus"][0]["fronthaul_mbps"] == 500
    again = client.put(url, json=network)
    assert (again.status_code, again.headers["etag"], again.json()) == (200, etag, network)


def test_listing_and_deleting(client, url, name):
    def listed():
        return {network["id"]: network for network in client.get("/networks").json()["networks"]}

    assert (listed()[name]["ru_count"], listed()[name]["du_count"]) == (6, 2)
    assert client.delete(url).status_code == 204
    assert name not in listed()
    report = {"network": name, "targets": []}
    for gone in (
        client.get(url),
        client.delete(url),
        client.patch(url, json={}),
        client.post("/allocate", json=report),
    ):
        problem(gone, 404)


def test_units_register_in_any_order_and_keep_their_place(client, name):
    url, report = f"/networks/{name}", {"network": name, "targets": []}
    assert [client.put(f"{url}/rus/{ru}", json=RU).status_code for ru in "bab"] == [201, 201, 200]
    assert warning_codes(client.post("/allocate", json=report).json()) == ["unknown_du"]
    assert client.put(f"{url}/dus/du1", json={}).json() == {"id": "du1", "compute_gops": 60}
    client.put(f"{url}/rus/b", json=RU | {"id": "b", "split": 8})
    answer = client.post("/allocate", json=report).json()
    assert [(ru["id"], ru["active"]) for ru in answer["rus"]] == [("b", True), ("a", True)]
    assert client.get(f"{url}/rus/b").json()["split"] == "8"

    assert [client.delete(f"{url}/{unit}").status_code for unit in ("rus/b", "dus/du1")] == [204, 204]
    assert "ids: 'a'" in problem(client.get(f"{url}/rus/b"), 404)["detail"]
    problem(client.delete(f"{url}/dus/du1"), 404)
    assert warning_codes(client.post("/allocate", json=report).json()) == ["unknown_du"]


def test_concurrent_registrations_lose_nothing(client, name):
    with ThreadPoolExecutor(8) as threads:
        responses = list(threads.map(lambda k: client.put(f"/networks/{name}/rus/r{k}", json=RU), range(60)))
    assert len({response.headers["etag"] for response in responses}) == 60
    assert len(client.get(f"/networks/{name}").json()["rus"]) == 60


def test_patch_changes_only_what_it_names(client, url):
    client.patch(url, json={"radio": {"max_symbols": 1120}})
    network = client.patch(url, json={"radio": {"min_symbols": 600}}).json()
    assert (network["radio"]["min_symbols"], network["radio"]["max_symbols"]) == (600, 1120)
    assert (network["total_power_dbm"], len(network["rus"])) == (HEXAGON["total_power_dbm"], 6)
    network = client.patch(url, json={"total_power_dbm": None, "radio": None}).json()
    assert (network["total_power_dbm"], network["radio"]["max_symbols"]) == (None, 560)


def test_preconditions(client, url):
    stale, _ = snapshot(client, url)
    fresh = client.patch(url, json={"total_power_dbm": 5}, headers={"If-Match": f'"0", {stale}'}).headers[
        "etag"
    ]
    before = snapshot(client, url)
    writes = [
        ("PUT", "", {}),
        ("PATCH", "", {}),
        ("DELETE", "", None),
        ("PUT", "/rus/x", RU),
        ("DELETE", "/dus/du1", None),
    ]
    for method, tail, body in writes:
        assert (
            fresh
            in problem(client.request(method, url + tail, json=body, headers={"If-Match": stale}), 412)[
                "detail"
            ]
        )
    problem(client.put(url, json={}, headers={"If-None-Match": "*"}), 412)
    assert snapshot(client, url) == before

    assert client.delete(url, headers={"If-Match": "*"}).status_code == 204
    problem(client.put(url, json={}, headers={"If-Match": "*"}), 412)
    assert client.put(url, json={}, headers={"If-None-Match": "*"}).headers["etag"] not in (stale, fresh)


@pytest.mark.parametrize(("kind", "unit"), [("rus", RU), ("dus", {})])
def test_a_star_tests_the_unit_and_not_its_network(client, url, kind, unit):
    path = f"{url}/{kind}/new"
    assert "does not exist" in problem(client.put(path, json=unit, headers={"If-Match": "*"}), 412)["detail"]
    assert client.put(path, json=unit, headers={"If-None-Match": "*"}).status_code == 201
    problem(client.put(path, json=unit, headers={"If-None-Match": "*"}), 412)
    assert client.put(path, json=unit, headers={"If-Match": "*"}).status_code == 200
    assert client.delete(path, headers={"If-Match": "*"}).status_code == 204
    problem(client.delete(path, headers={"If-Match": "*"}), 404)


def test_a_units_own_tag_outlasts_changes_to_other_units(client, url):
    tag = client.get(f"{url}/rus/ru1").headers["unit-etag"]
    client.put(f"{url}/rus/ru2", json=RU)
    assert client.get(f"{url}/rus/ru1", headers={"If-None-Match": tag}).status_code == 304
    problem(client.put(f"{url}/rus/ru2", json=RU, headers={"If-Match": tag}), 412)
    changed = client.put(f"{url}/rus/ru1", json=RU | {"max_power_dbm": 7}, headers={"If-Match": tag})
    assert changed.status_code == 200
    refusal = problem(client.delete(f"{url}/rus/ru1", headers={"If-Match": tag}), 412)
    assert changed.headers["unit-etag"] in refusal["detail"]


def test_a_units_etag_is_the_networks_version_and_guards_any_write(client, url):
    etag = client.get(f"{url}/rus/ru1").headers["etag"]
    assert etag == client.get(url).headers["etag"]
    created = client.put(f"{url}/rus/new", json=RU, headers={"If-Match": etag})
    assert (created.status_code, created.headers["etag"]) == (201, client.get(url).headers["etag"])
    problem(client.put(f"{url}/rus/ru1", json=RU, headers={"If-Match": etag}), 412)
    assert client.delete(url, headers={"If-Match": created.headers["etag"]}).status_code == 204


@pytest.mark.parametrize("path", ["/networks", "{url}", "{url}/rus/ru1", "{url}/dus/du1"])
def test_a_read_gives_304_until_something_changes(client, url, path):
    path = path.format(url=url)
    etag = client.get(path).headers["etag"]
    for method in ("GET", "HEAD"):
        for known in (etag, f'"0", W/{etag}', "*"):
            response = client.request(method, path, headers={"If-None-Match": known})
            assert (response.status_code, response.headers["etag"], response.content) == (304, etag, b"")
    client.patch(url, json={"total_power_dbm": 5})
    assert client.get(path, headers={"If-None-Match": etag}).status_code == 200


@pytest.mark.parametrize(
    ("method", "tail", "body", "field"),
    [
        ("PUT", "", {"rus": [RU | {"id": "a"}, {"id": "b"}]}, "rus[1].du"),
        ("PATCH", "", {"total_power_dbm": 1, "radio": {"min_symbols": 600}}, "radio.min_symbols"),
        ("PATCH", "", {"rus": []}, "rus"),
        ("PUT", "/rus/ru1", RU | {"id": "ru2"}, "id"),
        ("PUT", "/rus/" + "x" * 129, RU, "path.ru"),
        ("PUT", "/rus/a%0A", RU, "path"),
        ("PUT", "/rus/%FF", RU, "path"),
        ("DELETE", "%2Frus%2Fru1", None, "path"),
        ("PUT", "/dus/du1", {"compute_gops": -1}, "compute_gops"),
    ],
)
def test_a_refused_write_changes_nothing(client, url, method, tail, body, field):
    before = snapshot(client, url)
    assert problem(client.request(method, url + tail, json=body), 422)["errors"][0]["field"] == field
    assert snapshot(client, url) == before


def test_one_ru_past_the_limit_is_refused(client, name):
    client.put(f"/networks/{name}", json={"rus": [RU | {"id": f"r{k}"} for k in range(1023)]})
    assert client.put(f"/networks/{name}/rus/last", json=RU).status_code == 201
    assert "1,024" in problem(client.put(f"/networks/{name}/rus/extra", json=RU), 422)["detail"]


def test_odd_ids_stay_text(server, name):
    odd = 'mât "7" \\ {x} <b>%41?#'
    url = f"/networks/{quote(name + odd, safe='')}"
    assert server.client.put(f"{url}/rus/{quote(odd, safe='')}", json=RU).json()["id"] == odd
    server.client.post("/allocate", json={"network": name + odd, "targets": []})
    assert {"network": name + odd, "ru": odd} in [sample.labels for sample in server.samples()]


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://["},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_another_origin_may_read_and_not_write(client, url, headers):
    problem(client.delete(url, headers=headers), 403)
    problem(client.post("/allocate", json={"targets": []}, headers=headers), 403)
    assert client.get(url, headers=headers).status_code == 200
    assert client.delete(url, headers={"Origin": str(client.base_url).rstrip("/")}).status_code == 204


def test_wrong_routes_and_methods(client, url):
    problem(client.get("/nowhere"), 404)
    response = client.post(url)
    problem(response, 405)
    assert response.headers["allow"] == "DELETE, GET, HEAD, PATCH, PUT"
