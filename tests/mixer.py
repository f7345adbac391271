"""Seeded requests that mix every method, objective, floor, override, overload and limit, and their checks."""

import itertools
import random

import numpy as np
import pytest

from sarams.presets import EXAMPLE_AREA
from sarams.sim import scenarios
from tests import oracle
from tests.support import statuses
from tests.terrain import scenes

_REFERENCE = {"method": "exact", "power_solver": "native", "work_limit": 300, "time_limit_ms": 60_000}
_ROUNDING = 1 + 1e-9


class Dice(random.Random):
    def pick(self, *values):
        return self.choice(values)

    def some(self, chance, **fields):
        """Each of the fields, with this chance."""
        return {name: value for name, value in fields.items() if self.random() < chance}

    def decades(self, lowest, highest):
        return 10 ** self.uniform(lowest, highest)


def mixed_requests(seed, count):
    """Requests on one network."""
    if seed % 4 == 3:
        return cramped_requests(seed, count)
    dice = Dice(seed)
    base = dice.choices(
        [
            scenarios.mixed,
            scenarios.hexagon,
            lambda seed: scenarios.hexagon(seed, 4, by_position=True),
            lambda seed: scenarios.grid(seed, 12, 8, 3),
            scenarios.yard,
            lambda seed: scenarios.uma(seed, site_count=3, drone_count=4),
        ],
        [6, 2, 2, 1, 6, 1],
    )[0](seed)
    network = _vary_network(dice, base["network"])
    return [_vary_report(dice, network, base["targets"]) for _ in range(count)]


def framed_requests(seed, count):
    """The same requests in a TDD carrier, which is often too narrow for all their RUs."""
    dice = Dice(f"frame {seed}")
    requests = mixed_requests(seed, count)
    network = requests[0]["network"]
    radio = network["radio"]
    radio |= {"model": "nr3d" if radio["model"] == "nr3d" else "nr"}
    radio |= dice.some(
        0.5, bandwidths_mhz=dice.pick([10], [10, 20], [10, 20, 40], [20, 50]), max_symbols=1120
    )
    network["frame"] = {"comb": dice.pick(2, 2, 2, 4, 6, 12)} | dice.some(
        0.4,
        tdd=dice.pick("DDDDDDDSUU", "DSUU", "D", "UDDSU"),
        special_symbols=dice.pick(0, 6, 14),
        control_symbols=dice.pick(0, 1),
        reuse_distance_m=dice.pick(100, 400, 700),
    )
    epre_chance = dice.pick(0, 0, 0.3, 1)
    for ru in network["rus"]:
        ru |= dice.some(epre_chance, max_epre_dbm=ru.get("max_power_dbm", 23) - dice.uniform(18, 36))
        ru |= dice.some(0.9, max_airtime=dice.pick(0.2, 0.45, 1))
    for request in requests:
        for override in request["overrides"].values():
            override |= dice.some(0.2, max_epre_dbm=dice.uniform(-20, 10))
    return requests


def built_up_requests(seed, count):
    """The same requests among boxes on level ground, some of which hold a mast or a target."""
    dice = np.random.default_rng(seed)
    requests = mixed_requests(seed, count)
    network = requests[0]["network"]
    obstacles_m = dice.uniform(5, 70, (40, 40)) * (dice.random((40, 40)) < dice.choice([0.02, 0.1, 0.3]))
    network["terrain"] = scenes.terrain(np.full((40, 40), -2), obstacles_m, 30, {"x_m": 3.17, "y_m": -7.93})
    for unit in (*network["rus"], *(target for request in requests for target in request["targets"])):
        if "position" in unit:
            unit["position"].setdefault("height_m", 25 if "du" in unit else 1.5)
    return requests


def tracked_requests(seed, count):
    """The same requests under `nr3d`, with priors, velocities, a notch and areas that need several sites."""
    dice = Dice(f"tracks {seed}")
    generate = dice.pick(mixed_requests, mixed_requests, framed_requests)
    drawn = (generate(1000 * seed + n, count) for n in itertools.count())
    requests = next(found for found in drawn if found[0]["network"]["radio"]["model"] == "nr3d")
    network = requests[0]["network"]
    network["radio"] |= dice.some(0.5, min_radial_m_per_s=dice.pick(0.5, 3))
    if "watch" in network:
        network["watch"] = [area | dice.some(0.5, min_sites=dice.pick(2, 2, 3)) for area in network["watch"]]
    for request in requests:
        chance = dice.pick(0.5, 1)
        for target in request["targets"]:
            size_m = target.get("accuracy_m", 1) * dice.decades(-1, 1)
            velocity = {f"{axis}_m_per_s": dice.gauss(0, 4) for axis in ("east", "north", "up")}
            target |= dice.some(chance, prior_m2=drawn_prior_m2(dice, size_m), velocity=velocity)
    return requests


def with_priors(request, seed):
    """From a little better than the accuracy to several times worse. Some targets get none."""
    dice = Dice(seed)
    for target in request["targets"]:
        target |= dice.some(
            0.85, prior_m2=drawn_prior_m2(dice, target["accuracy_m"] * dice.decades(-0.4, 0.8))
        )
    return request


def drawn_prior_m2(dice, size_m):
    """Its axes point anywhere, and differ up to tenfold."""
    axes, _ = np.linalg.qr([[dice.gauss(0, 1) for _ in range(3)] for _ in range(3)])
    return (axes * [(size_m * dice.decades(-1, 0)) ** 2 for _ in range(3)] @ axes.T).tolist()


def cramped_requests(seed, count):
    """Sectors that share masts and small DUs, under a small watch, with targets that may sit on a mast."""
    dice = Dice(seed)

    def place(radius_m, *heights_m):
        x_m, y_m = (round(dice.uniform(-radius_m, radius_m), 1) for _ in "xy")
        return {"x_m": x_m, "y_m": y_m} | ({"height_m": dice.pick(*heights_m)} if heights_m else {})

    masts = [place(200, 10, 25, 40) for _ in range(dice.randint(1, 3))]
    dus = [{"id": f"d{n}", "compute_gops": dice.pick(20, 40, 45, 55, 90)} for n in range(dice.randint(1, 2))]
    rus = [
        {"id": f"r{k}", "du": dice.choice(dus)["id"], "split": dice.pick("8", "7.2a", "7.2", "7.2b")}
        | {"position": dice.choice(masts), "max_power_dbm": dice.pick(3, 13, 23, 37)}
        | dice.some(0.9, azimuth_deg=dice.randrange(0, 360, 30))
        | dice.some(0.3, array={"columns": dice.pick(1, 2, 16), "rows": dice.pick(1, 8)}, max_airtime=0.05)
        for k in range(dice.randint(2, 6))
    ]
    corner = place(300)
    side_m = dice.pick(6, 100, 400)
    polygon = [corner, corner | {"x_m": corner["x_m"] + side_m}, corner | {"y_m": corner["y_m"] + side_m}]
    area = {"id": "a", "kind": "small_uav", "polygon": polygon, "min_height_m": 40}
    network = {"radio": {"model": "nr3d"}, "dus": dus, "rus": rus} | dice.some(0.3, total_power_dbm=23)
    network["watch"] = [area | {"max_height_m": dice.pick(45, 110, 260)}]
    targets = [
        {"id": f"t{q}", "kind": dice.pick("small_uav", "vehicle")}
        | {"position": dice.choice(masts) if dice.random() < 0.15 else place(200, 1.5, 25, 100)}
        for q in range(dice.randint(1, 4))
    ]
    return [_vary_report(dice, network, targets) for _ in range(count)]


def _vary_network(dice, network):
    network["radio"] = {"model": dice.pick("paper", "nr")} | network.get("radio", {})
    network |= dice.some(0.3, total_power_dbm=dice.uniform(-10, 40))
    if dice.random() < 0.15:
        network.pop("total_power_dbm", None)
    floor_dbm = network.get("total_power_dbm", 20) - 11
    floor_chance = dice.pick(0, 0, 0.3, 1)
    for ru in network["rus"]:
        ru |= dice.some(floor_chance, min_power_dbm=min(floor_dbm - dice.uniform(0, 10), 19))
        ru |= dice.some(0.1, max_airtime=dice.decades(-2, 0))
        ru |= dice.some(0.02, du="absent", fronthaul_mbps=1)
    for du in network["dus"]:
        du |= dice.some(0.25, compute_gops=du["compute_gops"] * dice.pick(0, 0.2, 0.4, 0.6))
    if network["radio"]["model"] == "nr3d":
        network |= dice.some(0.4, watch=[EXAMPLE_AREA | {"max_height_m": dice.pick(25, 100, 300)}])
    return network


def _vary_report(dice, network, targets):
    options = dice.some(
        0.3,
        objective=dice.pick("min_power", "min_power", "min_airtime"),
        on_shortfall="shed",
        probe=True,
        allow_idle=True,
        warm_start=False,
        gap=dice.pick(0, 1e-7, 1e-2, 1),
        give_up_error_m=dice.decades(-1, 3),
    )
    options["method"] = dice.choices(
        ["exact", "bcd", "initial", "equal_power", "exhaustive"], [5, 2, 1, 3, 1]
    )[0]
    options["work_limit"] = dice.pick(0, 1, 3, 10, 300, 300, 300)
    options |= dice.some(0.1, time_limit_ms=dice.decades(-2, 0.5)) | dice.some(0.002, power_solver="sdp")
    if network["radio"]["model"] == "nr3d":
        options |= dice.some(0.3, confidence=0.95) | dice.some(0.3, robust=True)
        options |= dice.some(0.95, method=dice.pick("exact", "exact", "equal_power"))
    if options["method"] == "exact" and options["work_limit"] > 1 and len(targets) % 2:
        options["hold"] = 0.02 * options["work_limit"] ** 0.5
    accuracy_chance = 1 if "objective" in options else dice.pick(0, 0.5, 1)
    usual_accuracy_m = dice.decades(-1.5, 2)
    varied = []
    for target in dice.sample(targets, dice.pick(len(targets), len(targets), dice.randint(0, len(targets)))):
        target = target | dice.some(accuracy_chance, accuracy_m=usual_accuracy_m * dice.decades(-0.5, 1))
        target |= dice.some(0.2, priority=dice.randint(-1, 2))
        if "detections" in target and dice.random() < 0.15:
            target["detections"] = dice.sample(target["detections"], dice.randint(0, 3))
        if "kind" in target and dice.random() < 0.2:
            detection = {
                "ru": dice.choice(network["rus"])["id"],
                "aoa_deg": 0,
                "gain_db": dice.uniform(-170, -120),
            }
            target["detections"] = [detection | dice.some(0.5, path_overlap=dice.pick(0.5, 1))]
            target["blocked"] = [dice.choice(network["rus"])["id"]]
        varied.append(target)
    ru_ids = [ru["id"] for ru in network["rus"]] + ["stranger"]
    overrides = {
        ru_id: dice.some(
            0.25,
            available=False,
            max_power_dbm=dice.uniform(5, 33),
            min_power_dbm=dice.uniform(-30, 8),
            max_bandwidth_mhz=dice.pick(5, 10, 20, 50),
            fronthaul_mbps=dice.pick(10, 200, 5000),
            compute_gops=dice.pick(10, 60, 300),
            max_airtime=dice.decades(-2.5, 0),
            noise_figure_db=dice.uniform(0, 20),
        )
        for ru_id in dice.sample(ru_ids, dice.pick(0, 0, 1, 3))
    }
    request = {"network": network, "targets": varied, "options": options, "overrides": overrides}
    return (
        request
        | dice.some(0.15, total_power_dbm=dice.uniform(0, 35))
        | dice.some(0.5, interval=dice.randrange(99))
    )


def serve_and_check(client, seed, count, generate=mixed_requests):
    """Post one network's requests to a service, and check each answer. Returns how many were refused."""
    requests = generate(seed, count)
    network_id = f"mixed-{seed}"
    assert client.put(f"/networks/{network_id}", json=requests[0]["network"]).is_success
    refused = 0
    for number, request in enumerate(requests):
        response = client.post("/allocate", json=request | ({"network": network_id} if number % 4 else {}))
        try:
            if response.status_code == 422:
                _check_refusal(request, response.json()["errors"][0]["field"])
                refused += 1
                continue
            assert response.status_code == 200, response.text
            answer = response.json()
            oracle.check_answer(request, answer)
            rival_request = request | {"options": request["options"] | _REFERENCE | {"gap": 1e-4}}
            rival = client.post("/allocate", json=rival_request).json()
            oracle.check_answer(rival_request, rival)
            _check_against(request, answer, rival)
            _check_against(rival_request, rival, answer)
            _check_evaluation(client, rival_request, rival)
            if number % 4 == 0:
                _check_order(client, rival_request, rival, Dice(number))
                _check_upgrade(client, rival_request, Dice(number))
        except AssertionError as error:
            error.add_note(f"Request {number} of seed {seed}: {request}")
            raise
    client.delete(f"/networks/{network_id}")
    return refused


def _check_refusal(request, field):
    """A refusal must name a true contradiction."""
    rus = oracle.rus_of(request)
    if field == "total_power_dbm":
        assert sum(oracle.watts(ru["min_power_dbm"]) for ru in rus) > oracle.budget_w(request)
    elif field == "options.method":
        refused = ("bcd", "initial") if request["network"]["radio"]["model"] == "nr3d" else ()
        assert request["options"]["method"] in ("exhaustive", *refused)
    else:
        assert any(ru["min_power_dbm"] > ru["max_power_dbm"] for ru in rus if f".{ru['id']}." in field)


def _check_against(request, answer, rival):
    """Nothing that the answer claims may be refuted by another allocation, which the oracle has scored."""
    options = request["options"]
    served = _served(answer)
    if options.get("on_shortfall") == "shed" and options["method"] == "exact":
        assert answer["stopped_by"] in ("time", "work") or all(
            t["status"] != "missed" for t in answer["targets"]
        )
    is_left_to_the_watch = not answer["targets"] and any(ru.get("watch_floor_w") for ru in answer["rus"])
    if is_left_to_the_watch:
        assert not answer.get("probed")
    elif options.get("probe") and (not served or oracle.warned(answer, "unlocalizable", "targets_set_aside")):
        with_room = [
            ru for ru in answer["rus"] if ru["active"] and (ru["power_w"] or "reserved" not in answer)
        ]
        assert all(ru["id"] in answer["probed"] for ru in with_room)
    if answer.get("probed") != rival.get("probed"):
        return
    give_up_m = options.get("give_up_error_m", 100)
    located = {
        target["id"]
        for target in rival["targets"]
        if target["peb_m"]
        and max(target["error_m"] or target["peb_m"], target["vertical_error_m"] or 0) * (1 + 1e-5)
        < give_up_m
    }
    assert not located & oracle.warned(answer, "unlocalizable")
    if served and served == _served(rival):
        if answer["objective"] == rival["objective"]:
            assert answer["certificate"]["lower_bound"] <= rival["certificate"]["value"] * _ROUNDING
        else:
            assert not any("No allocation meets" in warning["message"] for warning in answer["warnings"])


def _is_settled(answer):
    return answer["stopped_by"] in ("gap", "converged")


def _shares(answer):
    return [area["covered_share"] for area in answer.get("watch", [])]


def _check_evaluation(client, request, answer):
    """`/evaluate` gives an answer the statuses that it came with."""
    scored = client.post("/evaluate", json=request | {"allocation": answer["rus"]}).json()
    lowered = {("min_power", ru_id) for ru_id in oracle.warned(answer, "floor_without_place")}
    assert {(violation["limit"], violation["id"]) for violation in scored["violations"]} <= lowered
    assert _shares(scored) == pytest.approx(_shares(answer), abs=0.005)
    assert statuses(scored) == statuses(answer)


def _check_order(client, request, answer, dice):
    """The order in which RUs and DUs are listed changes nothing, except whose turn it is to probe."""
    network = request["network"]
    shuffled = network | {units: dice.sample(network[units], len(network[units])) for units in ("rus", "dus")}
    other = client.post("/allocate", json=request | {"network": shuffled}).json()
    if not request["options"].get("probe") and _is_settled(answer) and _is_settled(other):
        assert _served(other) == _served(answer)
        assert other["objective"] == answer["objective"]
        if answer["certificate"]:
            assert other["certificate"]["value"] == pytest.approx(answer["certificate"]["value"], rel=3e-4)
        if not request["targets"]:
            assert _shares(other) == _shares(answer)


def _check_upgrade(client, request, dice):
    """More power or compute loses no cover, and loses no target unless it gains cover."""
    request = request | {
        "overrides": {},
        "options": request["options"] | {"probe": False, "allow_idle": True},
    }
    network = request["network"]
    # A DU that can at last carry an RU must also keep that RU's floor, which is no upgrade.
    network = network | {"rus": [ru | {"min_power_dbm": None} for ru in network["rus"]]}
    upgraded = dice.pick(
        {"rus": [ru | {"max_power_dbm": ru.get("max_power_dbm", 23) + 3} for ru in network["rus"]]},
        {"dus": [du | {"compute_gops": 1.5 * du["compute_gops"]} for du in network["dus"]]},
    )

    def answers(targets):
        bodies = (
            request | {"network": variant, "targets": targets} for variant in (network, network | upgraded)
        )
        return [client.post("/allocate", json=body).json() for body in bodies]

    least, most = (sum(_shares(standby)) for standby in answers([]))
    assert most >= least - 0.01
    before, after = answers(request["targets"])
    is_plain = not any(target.get("priority") for target in request["targets"])
    if most <= least and is_plain and _is_settled(before) and _is_settled(after):
        assert set(_served(after)) >= set(_served(before)) or set(_served(after)) - set(_served(before))


def _served(answer):
    return [target["id"] for target in answer["targets"] if target["status"] != "unlocalizable"]
