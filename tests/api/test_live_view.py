"""The gauges and the console follow the live method, whatever baselines run beside it."""

import itertools
from types import SimpleNamespace
from typing import get_args

import pytest

from sarams.api.live_view import LiveView, Served
from sarams.schema.report import Method
from sarams.sim import scenarios
from tests.servers import wait_until

HEXAGON = scenarios.hexagon(0)


@pytest.fixture
def allocate(client, name):
    client.put(f"/networks/{name}", json=HEXAGON["network"])
    report = HEXAGON | {"network": name}
    return lambda method: client.post("/allocate", json=report | {"options": {"method": method}}).json()


@pytest.fixture
def shown(server, name):
    """The console's allocation, once the gauges have been found to agree with it."""

    def look():
        allocation = server.client.get("/console/view", params={"id": name}).json()["latest"]["allocation"]
        worst_speb_m2 = server.metric("sarams_worst_speb_m2", network=name)
        assert worst_speb_m2 == pytest.approx(allocation["worst_speb_m2"])
        return allocation

    return look


@pytest.mark.parametrize(
    ("live", "baseline"), [("exact", "equal_power"), ("exact", "bcd"), ("bcd", "initial")]
)
def test_a_baseline_leaves_the_gauges_and_the_console_alone(allocate, shown, live, baseline):
    answer = allocate(live)
    assert allocate(baseline)["method"] == baseline
    assert shown() == answer


@pytest.mark.parametrize("method", ["bcd", "equal_power"])
def test_a_loop_of_one_method_is_shown(allocate, shown, method):
    assert allocate(method) == shown()


def test_a_loop_that_switches_for_good_is_followed(allocate, shown, client, name):
    allocate("exact")
    answers = [allocate("equal_power") for _ in range(3)]
    wait_until(lambda: '"method":"equal_power"' in client.get(f"/console/view?id={name}").text, patience_s=10)
    assert shown() == answers[-1]


def methods_shown(intervals, interval_s):
    """The method that is shown after each answer, given the methods that answer in each interval."""
    view = LiveView()
    for number, methods in enumerate(intervals):
        for place, method in enumerate(methods):
            now_s = (number + place / len(methods)) * interval_s
            view.note(Served(SimpleNamespace(method=method), [], now_s))
            yield view.shown_at(now_s).allocation.method


@pytest.mark.parametrize("method", get_args(Method))
def test_every_method_is_live_when_alone(method):
    assert set(methods_shown([[method]] * 5, interval_s=1)) == {method}


@pytest.mark.parametrize("interval_s", [0.01, 1, 60])
def test_neither_the_order_of_baselines_nor_the_pace_matters(interval_s):
    orders = list(itertools.permutations(["exact", "bcd", "equal_power"]))
    intervals = [order for pair in itertools.product(orders, orders) for order in pair]
    assert set(methods_shown(intervals, interval_s)) == {"exact"}


def test_many_baselines_in_each_interval_are_no_switch():
    assert set(methods_shown([["bcd", *["equal_power"] * 50]] * 10, interval_s=1)) == {"bcd"}


@pytest.mark.parametrize(("interval_s", "lag"), [(0.3, 6), (60, 2)])
def test_a_switch_is_followed_and_a_switch_back_at_once(interval_s, lag):
    shown = list(methods_shown([["exact"], *[["bcd"]] * 10, ["exact"]], interval_s))
    assert shown == ["exact"] * (1 + lag) + ["bcd"] * (10 - lag) + ["exact"]


def test_a_baseline_stays_one_through_a_switch():
    shown = list(methods_shown([["exact", "equal_power"]] * 5 + [["equal_power", "bcd"]] * 5, interval_s=1))
    assert (shown[-1], "equal_power" in shown) == ("bcd", False)
