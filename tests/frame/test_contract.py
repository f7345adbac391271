"""A frame's fields, its refusals, and what `/evaluate` says of places."""

import copy

import pytest

import sarams
from tests.frame.support import framed_hexagon, framed_uma, places
from tests.support import allocate, message_of, warning_codes, without_network


def test_dddsu_at_comb_six():
    request = framed_uma(0, drone_count=1)
    answer = allocate(request, objective="min_airtime")
    (prs, *_) = (ru["prs"] for ru in answer["rus"] if ru["prs"])
    assert answer["certificate"]["value"] == 48 / 560
    first_blocks = [{"slot": 0, "first_symbol": 2}, {"slot": 5, "first_symbol": 2}]
    assert answer["reserved"] == {"period_slots": 10, "resources": first_blocks}
    assert prs["max_radial_m_per_s"] == pytest.approx(7.5, abs=0.01)
    assert "7.49 m/s" in message_of(answer, "speeds_fold")

    request["network"]["radio"]["min_symbols"] = 96
    assert "speeds_fold" not in warning_codes(allocate(request, objective="min_airtime"))
    for ru in request["network"]["rus"]:
        ru |= {"max_airtime": 1, "fronthaul_mbps": 1e5}
    longest = max(allocate(request, objective="min_power")["rus"], key=lambda ru: ru["power_w"])
    assert (longest["symbols"], longest["prs"]["prbs"]) == (336, longest["prbs"])


@pytest.mark.parametrize(
    ("radio", "frame", "refusal"),
    [
        ({"model": "paper"}, {}, "frame.*use 'nr' or 'nr3d'"),
        ({}, {"tdd": "dddsu"}, "frame.tdd.*capital"),
        ({}, {"tdd": ""}, "frame.tdd.*capital"),
        ({}, {"tdd": "DDDDDSU"}, "frame.tdd.*7 slots.*8, 10, 16"),
        ({}, {"tdd": "UU"}, "frame.*give tdd a D"),
        ({}, {"tdd": "SU", "special_symbols": 7}, "frame.*use comb 4 or control_symbols 1"),
        ({}, {"comb": 3}, "frame.comb"),
        ({"max_symbols": 500}, {}, "radio.max_symbols.*use 490 or 560"),
        ({"min_symbols": 400}, {}, "radio.min_symbols.*336 or less"),
        ({"bandwidths_mhz": [20, 5]}, {}, r"radio.bandwidths_mhz\[1\].*24 resource blocks"),
    ],
)
def test_a_frame_that_cannot_be_used_is_refused_with_values_that_would_do(radio, frame, refusal):
    with pytest.raises(sarams.InvalidInputError, match=refusal):
        sarams.Allocator({"radio": {"model": "nr"} | radio, "frame": frame})


def test_patch_sets_edits_and_removes_a_frame(client, name):
    request = framed_hexagon()
    path, report = f"/networks/{name}", without_network(request) | {"network": name}
    client.put(path, json=request["network"] | {"frame": None})
    assert "frame" not in client.get(path).json()
    before = client.post("/allocate", json=report).json()
    client.patch(path, json={"frame": {"comb": 4}})
    frame = client.patch(path, json={"frame": {"tdd": "DSUU"}}).json()["frame"]
    assert (frame["comb"], frame["tdd"]) == (4, "DSUU")
    framed = client.post("/allocate", json=report | {"overrides": {"ru1": {"available": False}}}).json()
    assert (framed["rus"][0]["prs"], len(framed["changed"])) == (None, 6)
    assert client.patch(path, json={"radio": {"model": "paper"}}).status_code == 422
    assert "frame" not in client.patch(path, json={"frame": None}).json()
    after = client.post("/allocate", json=report).json()
    assert after["worst_speb_m2"] == pytest.approx(before["worst_speb_m2"], rel=2e-4)
    assert "reserved" not in after


def test_a_client_and_a_table_show_the_places(client):
    request = framed_hexagon()
    with sarams.Client(str(client.base_url)) as typed:
        answer = typed.allocate(request)
    row = next(row for row in answer.rows() if row["power_w"])
    assert (row["prs_comb"], row["prs_resources"][0]) == (6, "0:2")
    assert "prs_start_prb" in answer._repr_html_()


def test_fields_that_need_a_frame_are_not_ignored_in_silence():
    request = framed_hexagon()
    rus = allocate(request)["rus"]
    del request["network"]["frame"]
    capped = allocate(request | {"overrides": {"ru1": {"max_epre_dbm": 0}}})
    assert "max_epre_dbm without a frame" in message_of(capped, "fields_ignored")
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": rus})
    assert "prs without a frame" in message_of(scored.model_dump(), "fields_ignored")


@pytest.fixture(scope="module")
def sound():
    request = framed_hexagon(comb=4)
    del request["network"]["total_power_dbm"]
    return request, [ru for ru in allocate(request)["rus"] if ru["prs"]]


def broken(request, rus):
    scored = sarams.Allocator(request["network"]).evaluate(request | {"allocation": rus})
    assert scored.feasible == (not scored.violations)
    return [(violation.limit, violation.id) for violation in scored.violations]


def with_first_resource(prs, **fields):
    return {"resources": [prs["resources"][0] | fields, *prs["resources"][1:]]}


@pytest.mark.parametrize(
    ("edit", "limit"),
    [
        (lambda prs: with_first_resource(prs, slot=4), "uplink"),
        (lambda prs: with_first_resource(prs, slot=9, first_symbol=0), "uplink"),
        (lambda prs: with_first_resource(prs, first_symbol=0), "uplink"),
        (lambda prs: with_first_resource(prs, slot=3, first_symbol=10), "uplink"),
        (lambda prs: with_first_resource(prs, slot=10), "prs"),
        (lambda prs: {"resources": prs["resources"][1:]}, "prs"),
        (lambda prs: {"start_prb": 107 - prs["prbs"]}, "prs"),
        (lambda prs: {"prbs": prs["prbs"] - 4}, "prs"),
        (lambda _: {"re_offset": 4}, "prs"),
    ],
)
def test_evaluate_names_a_place_that_breaks_the_frame(sound, edit, limit):
    request, (ru, *_) = sound
    assert broken(request, [ru]) == []
    assert broken(request, [ru | {"prs": ru["prs"] | edit(ru["prs"])}]) == [(limit, ru["id"])]


def test_evaluate_finds_a_collision_element_by_element(sound):
    request, (first, second, *_) = sound

    def sending(ru, **prs):
        resources = [{"slot": slot, "first_symbol": prs.get("at", 2)} for slot in (0, 5)]
        place = {"start_prb": prs.get("start_prb", 0), "re_offset": prs.get("re_offset", 0), "prbs": 24}
        return ru | {"bandwidth_mhz": 10, "symbols": 32, "prs": ru["prs"] | place | {"resources": resources}}

    request = copy.deepcopy(request)
    request["network"]["radio"]["min_symbols"] = 32
    collision = [("collision", second["id"])]
    assert broken(request, [sending(first), sending(second, start_prb=23)]) == collision
    assert broken(request, [sending(first), sending(second, start_prb=24)]) == []
    assert broken(request, [sending(first), sending(second, re_offset=2)]) == []
    assert broken(request, [sending(first), sending(second, at=6)]) == []
    # A symbol later, the stagger has carried the first RU's comb onto that offset.
    assert broken(request, [sending(first), sending(second, re_offset=2, at=3)]) == collision
    request["network"]["frame"]["reuse_distance_m"] = 499
    assert broken(request, [sending(first), sending(second)]) == []


def test_evaluate_without_places_asks_whether_there_are_any():
    request = framed_hexagon(comb=2)
    request["network"]["dus"] = [du | {"compute_gops": 1000} for du in request["network"]["dus"]]
    request["overrides"] = {f"ru{k}": {"fronthaul_mbps": 1e5, "compute_gops": 1e3} for k in (1, 2, 3)}
    rus = [{"id": f"ru{k}", "power_w": 0.01, "bandwidth_mhz": 40, "symbols": 48} for k in (1, 2, 3)]
    assert broken(request, rus[:2]) == []
    assert broken(request, rus) == [("collision", None)]
    assert broken(request, [rus[0] | {"symbols": 50}]) == [("prs", "ru1")]
    request["overrides"]["ru1"]["max_epre_dbm"] = -20
    assert broken(request, rus[:1]) == [("max_epre", "ru1")]


def test_a_plan_counts_on_no_allocation_that_the_carrier_cannot_hold():
    request = framed_hexagon(comb=2, bandwidths_mhz=[10, 20])
    report = without_network(request)
    plan = sarams.Allocator(request["network"]).plan({"reports": [report, report]})
    answer = allocate(request)
    assert len(places(answer)) < 5
    assert plan.p90_error_m == pytest.approx(answer["worst_speb_m2"] ** 0.5, rel=1e-3)
    (best,) = (change for change in plan.changes if change.field == "total_power_dbm")
    upgraded = allocate(request | {"total_power_dbm": best.after})
    gain = 1 - upgraded["worst_speb_m2"] ** 0.5 / plan.p90_error_m
    assert 0 < best.gain <= gain + 1e-3
    assert gain <= best.most_gain + 1e-3
