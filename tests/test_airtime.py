"""The objective `min_airtime`, under every model."""

import itertools

import pytest

import sarams
from sarams.presets import EXAMPLE_AREA
from sarams.sim import scenarios
from sarams.solver.search.airtime.search import AirtimeSearch
from tests import oracle, test_enumeration
from tests.spatial import test_search
from tests.support import allocate, codes_beside_physics, fault_request, statuses


def eased(request, ease):
    """Accuracies that the best allocation meets with this factor to spare."""
    best = allocate(request, work_limit=1000)
    factor = ease * best["certificate"]["value"] ** 0.5
    targets = [
        target
        | {
            name: target.get(name, 1) * factor
            for name in {"accuracy_m"} | ({"vertical_accuracy_m"} & target.keys())
        }
        for target in request["targets"]
        if statuses(best)[target["id"]] != "unlocalizable"
    ]
    return request | {"targets": targets}


def capped(request, caps):
    rus = request["network"]["rus"]
    return request | {
        "overrides": {
            ru["id"]: {"max_airtime": min(cap, ru.get("max_airtime", 1))}
            for ru, cap in zip(rus, caps, strict=False)
        }
    }


def can_serve(request):
    """Whether every RU can keep an option, and every target and area is served."""
    answer = allocate(request)
    is_whole = not set(codes_beside_physics(answer)) - {"silenced_rus_unheard"}
    return is_whole and set(statuses(answer).values()) <= {"ok"}


def flat(model, seed):
    request = scenarios.mixed(seed) if seed % 2 else scenarios.hexagon(seed)
    request["network"]["radio"] = request["network"].get("radio", {}) | {"model": model}
    return eased(request, 1.4)


def watched(seed):
    request = scenarios.uma(seed, drone_count=4 * (seed % 2), system_loss_db=10)
    request["network"]["watch"] = [EXAMPLE_AREA]
    return request


FAMILIES = {
    "paper": lambda seed: flat("paper", seed),
    "nr": lambda seed: flat("nr", seed),
    "yard": lambda seed: eased(scenarios.yard(seed), 1.2),
    "watched": watched,
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(4))
def test_the_least_airtime_is_proved_a_lower_cap_cannot_serve_and_no_ru_can_step_down(family, seed):
    request = FAMILIES[family](seed)
    answer = allocate(request, objective="min_airtime")
    least = answer["certificate"]["value"]
    assert (answer["objective"], answer["status"], answer["stopped_by"]) == ("min_airtime", "optimal", "gap")
    assert can_serve(capped(request, itertools.repeat(least)))
    assert not can_serve(capped(request, itertools.repeat(0.97 * least)))
    if family != "watched":  # there, a cap on one RU moves the floors
        airtimes = [ru["airtime"] for ru in answer["rus"]]
        for k, airtime in enumerate(airtimes):
            assert not can_serve(capped(request, [*airtimes[:k], airtime * (1 - 1e-6), *airtimes[k + 1 :]]))


def enumerated_airtime(request, serves):
    radio = oracle.radio_of(request)
    symbols = range(radio["min_symbols"], radio["max_symbols"] + 1)
    airtimes = sorted(oracle.airtime(radio, b, m) for b in radio["bandwidths_mhz"] for m in symbols)
    return next(cap for cap in airtimes if serves(capped(request, itertools.repeat(cap))))


@pytest.mark.parametrize("ease", [1.01, 1.1, 2.9])
@pytest.mark.parametrize("seed", range(4))
def test_a_flat_network_against_enumeration(seed, ease):
    request = eased(test_enumeration.tiny_request(seed), ease)

    def serves(under_cap):
        try:
            return test_enumeration.enumerated_optimum(under_cap) <= 1
        except ValueError:  # no choice fits the DU
            return False

    found = allocate(request, objective="min_airtime")["certificate"]
    assert found["value"] == found["lower_bound"] == pytest.approx(enumerated_airtime(request, serves))


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_panels_against_enumeration(seed):
    request = eased(test_search.tiny_request(seed) | {"options": {"allow_idle": True}}, 1.01)
    least = enumerated_airtime(
        request, lambda under_cap: test_search.enumerated_optimum(under_cap, "min_error") <= 1
    )
    found = allocate(request, objective="min_airtime")["certificate"]
    assert found["value"] == found["lower_bound"] == pytest.approx(least)


@pytest.mark.parametrize(
    ("family", "method"),
    [
        ("yard", "equal_power"),
        *(("paper", method) for method in ("bcd", "initial", "equal_power", "exhaustive")),
    ],
)
def test_a_baseline_needs_no_less_and_its_bound_is_true(family, method):
    request = eased(FAMILIES[family](2), 2)
    exact, other = (allocate(request, objective="min_airtime", method=name) for name in ("exact", method))
    assert other["objective"] == "min_airtime"
    assert (
        other["certificate"]["lower_bound"] <= exact["certificate"]["value"] <= other["certificate"]["value"]
    )


@pytest.mark.parametrize("family", ["paper", "yard"])
def test_accuracies_out_of_reach_get_the_least_error_and_a_warning(family):
    request = eased(FAMILIES[family](0), 0.5)
    answer = allocate(request, objective="min_airtime")
    assert (answer["objective"], codes_beside_physics(answer)) == ("min_error", ["accuracy_unreachable"])
    assert answer["certificate"]["value"] == pytest.approx(4, rel=3e-4)


@pytest.mark.parametrize("family", ["paper", "yard"])
def test_any_work_limit_leaves_a_true_bound(family):
    request = FAMILIES[family](1)
    whole = allocate(request, objective="min_airtime")
    for work_limit in range(0, whole["work"], 1 + whole["work"] // 25):
        answer = allocate(request, objective="min_airtime", work_limit=work_limit)
        assert (
            answer["objective"] == "min_error"
            or answer["certificate"]["lower_bound"] <= whole["certificate"]["value"]
        )


def test_every_target_must_name_its_accuracy():
    with pytest.raises(
        sarams.InvalidInputError, match="accuracy_m: is required for the objective 'min_airtime'"
    ):
        allocate(scenarios.hexagon(0), objective="min_airtime")


def test_a_search_that_takes_all_its_work_still_lowers_the_power(monkeypatch):
    def use_up_the_work(search, settings):
        budget = search._task.budget
        budget["solves"] = budget["solve_limit"]
        return settings

    request = scenarios.uma(0, drone_count=3)
    monkeypatch.setattr(AirtimeSearch, "_lower_each", lambda _, settings: settings)
    unhurried = allocate(request, objective="min_airtime")
    monkeypatch.setattr(AirtimeSearch, "_lower_each", use_up_the_work)
    hurried = allocate(request, objective="min_airtime", work_limit=1000)
    assert hurried["work"] > 600
    assert hurried["total_power_w"] == pytest.approx(unhurried["total_power_w"])


def test_floors_on_an_overloaded_du_are_kept_whichever_ru_is_listed_first():
    request = fault_request("watch-lost-on-overloaded-du")
    rus = request["network"]["rus"]
    requests = [request | {"network": request["network"] | {"rus": order}} for order in (rus, rus[::-1])]
    answers = [allocate(each, objective="min_airtime") for each in requests]
    assert [answer["status"] for answer in answers] == ["optimal"] * 2
    assert answers[0]["certificate"] == answers[1]["certificate"]
