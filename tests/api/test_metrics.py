import pytest

from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES, uma_network
from sarams.sim import scenarios
from tests.servers import Server, wait_until


def test_metrics_follow_the_answers(server, name):
    counters = [
        ("sarams_requests_total", {"route": "/allocate", "status": "200"}),
        ("sarams_request_duration_seconds_count", {"route": "/allocate"}),
        ("sarams_allocations_total", {"method": "exact", "status": "optimal"}),
        ("sarams_solve_duration_seconds_count", {}),
        ("sarams_gap_ratio_bucket", {"le": "0.0001"}),
        ("sarams_warm_starts_total", {}),
        ("sarams_option_cache_hits_total", {}),
        ("sarams_solver_fallbacks_total", {}),
    ]
    request = scenarios.hexagon(0)
    server.client.put(f"/networks/{name}", json=request["network"])
    before = [server.metric(metric, **labels) for metric, labels in counters]
    report = request | {"network": name}
    for overrides in ({}, {}, {"ru1": {"max_power_dbm": 22}}):
        answer = server.client.post("/allocate", json=report | {"overrides": overrides}).json()
    after = [server.metric(metric, **labels) for metric, labels in counters]
    assert [new - old for old, new in zip(before, after, strict=True)] == [3, 3, 3, 3, 3, 2, 1, 0]

    ru, du = answer["rus"][2], answer["dus"][1]
    assert server.metric("sarams_worst_speb_m2", network=name) == pytest.approx(answer["worst_speb_m2"])
    assert server.metric("sarams_ru_power_watts", network=name, ru="ru3") == pytest.approx(ru["power_w"])
    assert server.metric("sarams_ru_bandwidth_hertz", network=name, ru="ru3") == ru["bandwidth_mhz"] * 1e6
    assert server.metric("sarams_ru_symbols", network=name, ru="ru3") == ru["symbols"]
    assert server.metric("sarams_du_load_gops", network=name, du="du2") == pytest.approx(du["gops"])
    assert all(sample.name.startswith("sarams_") for sample in server.samples())

    server.client.delete(f"/networks/{name}")
    assert name not in server.client.get("/metrics").text


def test_requests_cannot_invent_labels(server, name):
    server.client.get(f"/{name}")
    server.client.get(f"/networks/{name}/rus/{name}")
    server.client.request("PROPFIND", "/allocate")
    inline = {"dus": [{"id": name}], "rus": [{"id": name, "du": name, "split": 8}]}
    assert server.client.post("/allocate", json={"network": inline, "targets": [{"id": name}]}).is_success
    text = server.client.get("/metrics").text
    assert name not in text
    assert "PROPFIND" not in text


def test_series_for_units_are_capped(tmp_path):
    network = {"rus": [{"id": f"r{k}", "du": "d", "split": 8} for k in range(1000)]}
    with Server(tmp_path) as server:
        for network_id in "abcde":
            server.client.put(f"/networks/{network_id}", json=network)
            server.client.post("/allocate", json={"network": network_id, "targets": []})
        assert sum(sample.name == "sarams_ru_symbols" for sample in server.samples()) == 4000
        assert server.metric("sarams_omitted_units") == 1000


def test_cover_and_airtime_follow_the_answers(server, name):
    server.client.put(f"/networks/{name}", json=uma_network(site_count=1) | {"watch": [EXAMPLE_AREA]})
    report = {"network": name, "targets": EXAMPLE_DRONES, "overrides": {"s1a": {"available": False}}}
    answer = wait_until(
        lambda: (reply := server.client.post("/allocate", json=report)).is_success and reply
    ).json()

    share = answer["watch"][0]["covered_share"]
    assert 0 < share < 0.98
    assert server.metric("sarams_watch_covered_ratio", network=name, area="airfield") == pytest.approx(share)
    airtimes = [ru["airtime"] for ru in answer["rus"]]
    assert server.metric("sarams_busiest_airtime_ratio", network=name) == pytest.approx(max(airtimes))
    assert server.metric("sarams_ru_airtime_ratio", network=name, ru="s1b") == pytest.approx(airtimes[1])
    for field in ("error_m", "vertical_error_m"):
        worst_m = max(target[field] or 0 for target in answer["targets"])
        assert server.metric(f"sarams_worst_{field}", network=name) == pytest.approx(worst_m)
        assert worst_m > 0


def test_only_a_framed_network_reports_the_share_that_its_places_reserve(server):
    def reserved(network, targets):
        report = {"network": network, "targets": targets}
        wait_until(lambda: server.client.post("/allocate", json=report).is_success)
        return [
            sample.value
            for sample in server.samples()
            if (sample.name, sample.labels) == ("sarams_reserved_airtime_ratio", {"network": network})
        ]

    assert reserved("drones", EXAMPLE_DRONES) == []
    assert reserved("tdd", EXAMPLE_DRONES) == [pytest.approx(5 * 6 / 70)]
    assert reserved("tdd", []) == [0]
