"""The console, in real Chromium."""

import io
import itertools
import json
import math
import random
import re
import shutil
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote

import numpy as np
import pytest
import shapely
from PIL import Image
from playwright.sync_api import expect, sync_playwright

from sarams.cli import main
from sarams.presets import EXAMPLE_AREA, EXAMPLE_DRONES, tdd_network, uma_network
from sarams.sim import scenarios
from tests.servers import Server, wait_until
from tests.support import one_du_network, target, without_network
from tests.terrain import scenes

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PAINTED_HOLE_SHARE = """() => {
  const [area, holes] = [".area", ".holes"].map((kind) => document.querySelector(`#map ${kind}`));
  const { x, y, width, height } = area.getBBox();
  const steps = Array.from({ length: 50 }, (_, step) => (step + 0.5) / 50);
  const points = steps.flatMap((u) => steps.map((v) => new DOMPoint(x + u * width, y + v * height)));
  return points.filter((point) => holes?.isPointInFill(point)).length / points.length;
}"""
LARGEST_ELLIPSE_SHARE = """() => {
  const map = document.querySelector("#map");
  const radii = [...map.querySelectorAll(".ellipse")].map((ellipse) => ellipse.ry.baseVal.value);
  return Math.max(...radii) / Math.min(map.clientWidth, map.clientHeight);
}"""
CUT_NUMBERS = """() => [...document.querySelectorAll("td.number")]
  .filter((cell) => cell.scrollWidth > cell.clientWidth
    || cell.getBoundingClientRect().right > cell.closest(".scroll").getBoundingClientRect().right + 1)
  .map((cell) => cell.textContent)"""
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("console"), "--demo") as running:
        wait_until(
            lambda: running.client.post("/allocate", json={"network": "drones", "targets": []}).is_success
        )
        yield running


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the security policy, or a request to another host."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "console", lambda message: "Content Security Policy" in message.text and faults.append(message.text)
    )
    page.on(
        "request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(r.url)
    )
    yield page
    page.close()
    assert faults == []


def open_network(page, server, network_id):
    page.goto(server.url)
    page.get_by_label("Network").select_option(network_id)


def open_sandbox(page, server, network_id="default"):
    open_network(page, server, network_id)
    page.get_by_label("Sandbox").check()
    expect(page.locator("#map .ellipse")).to_have_count(9)


def worst_errors(page):
    return page.locator("#methods b").all_inner_texts()


def copied_request(page):
    page.get_by_role("button", name="Copy as curl").click()
    command = page.locator("#curl").input_value()
    return json.loads(
        subprocess.check_output(["sh"], input=command.rpartition(" | curl")[0], text=True)
    ), command


def test_the_live_view_follows_what_is_served_and_draws_it_to_scale(page, server, name):
    server.client.put(f"/networks/{name}", json=scenarios.hexagon_network())
    open_network(page, server, name)
    expect(page.locator("#message")).to_contain_text("served no allocation")
    request = scenarios.hexagon(0, by_position=True) | {"network": name, "interval": 17}
    request["targets"][2] = scenarios.hexagon(0)["targets"][2]
    answer = server.client.post("/allocate", json=request).json()

    expect(page.locator("#age")).to_contain_text("Interval 17")
    expect(page.locator("#summary")).to_contain_text(f"{100 * answer['worst_speb_m2'] ** 0.5:.3g} cm")
    ru = answer["rus"][3]
    expect(page.locator("#rus tr", has_text="ru4")).to_contain_text(
        f"{ru['power_dbm']:.1f} dBm20512{100 * ru['airtime']:.3g}%RU compute"
    )
    expect(page.locator("#dus tr", has_text="du2")).to_contain_text(f"{answer['dus'][1]['gops']:.1f} of 60")

    def pixel(selector, text):
        translation = page.locator(selector, has_text=text).get_attribute("transform")
        return complex(*map(float, translation[10:-1].split(","))).conjugate()

    east, west = pixel("#map .ru", "ru1"), pixel("#map .ru", "ru4")
    pixels_per_m = (east - west).real / 1000
    for true in scenarios.hexagon(0, by_position=True)["targets"]:
        drawn_m = (pixel("#map .target", true["id"]) - (east + west) / 2) / pixels_per_m
        assert drawn_m == pytest.approx(complex(*true["position"].values()), abs=0.1)
    factor = float(page.locator("#legend").inner_text().split("×")[1].split(":")[0].replace(",", ""))
    drawn_major_m = float(page.locator("#map .ellipse").first.get_attribute("ry")) / pixels_per_m / factor
    assert drawn_major_m == pytest.approx(answer["targets"][0]["ellipse"]["semi_major_m"])


def test_the_sandbox_reacts_and_leaves_the_live_network_alone(page, server):
    def live_state():
        series = [
            s
            for s in server.samples()
            if not s.name.startswith(("sarams_request", "sarams_process", "sarams_option", "sarams_pending"))
        ]
        return series, server.client.get("/networks/default").headers["etag"]

    before = live_state()
    open_sandbox(page, server)
    errors = worst_errors(page)
    assert [float(error.split()[0]) for error in errors] == sorted(
        float(error.split()[0]) for error in errors
    )

    box = page.locator("#map").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + 90)
    expect(page.locator("#targets tbody tr")).to_have_count(4)
    start = copied_request(page)[0]["targets"][3]["position"]
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2 + 90)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 60, box["y"] + box["height"] / 2 + 90, steps=5)
    page.mouse.up()
    assert copied_request(page)[0]["targets"][3]["position"]["x_m"] > start["x_m"] + 50

    page.get_by_label("Power budget").press("End")
    expect(page.locator("#summary")).to_contain_text("1.2 W")
    page.get_by_label("Equal power").check()
    expect(page.locator("#outcome")).to_contain_text("equal power")
    assert live_state() == before
    assert not server.client.post("/allocate", json=without_network(scenarios.hexagon(0))).json()[
        "warm_started"
    ]


def test_the_sandbox_works_by_keyboard(page, server):
    page.goto(server.url)
    page.get_by_label("Live").focus()
    page.keyboard.press("ArrowRight")
    page.get_by_role("button", name="Add target").press("Enter")
    expect(page.locator("#map .target:focus")).to_have_attribute("data-id", "t4")
    focused_y = "document.activeElement.transform.baseVal[0].matrix.f"
    start_y = page.evaluate(focused_y)
    page.keyboard.press("Shift+ArrowUp")
    assert page.evaluate(focused_y) == pytest.approx(start_y - 40, abs=0.01)
    page.keyboard.press("Delete")
    expect(page.locator("#map .target")).to_have_count(3)


def test_ids_stay_text_on_the_page_and_in_the_copied_command(page, server, tmp_path):
    odd = "<img src=x onerror=alert(1)>'$(touch y)'`z`\\n%s&"
    network = scenarios.hexagon_network()
    network["rus"][0] |= {"id": odd}
    for ru in network["rus"]:
        ru["position"] = {
            "lat": 60 + ru["position"]["y_m"] / 111_400,
            "lon": (ru["position"]["x_m"] / 55_800) % 360 - 180,
        }
    server.client.put(f"/networks/{quote(odd, safe='')}", json=network)
    open_sandbox(page, server, odd)
    expect(page.locator("#rus td").first).to_have_text(odd)
    assert page.locator("main img").count() == 0
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    command = copied_request(page)[1]
    answer = json.loads(
        subprocess.check_output(["sh"], input=f"{command} -s --noproxy '*'", text=True, cwd=tmp_path)
    )
    assert (answer["rus"][0]["id"], list(tmp_path.iterdir())) == (odd, [])
    assert float(worst_errors(page)[0].split()[0]) == pytest.approx(
        100 * answer["worst_speb_m2"] ** 0.5, abs=0.06
    )


def test_the_map_draws_the_fields_of_view_that_the_service_uses(page, server, name):
    network = scenarios.hexagon_network()
    network["rus"][0]["field_of_view_deg"] = 360
    del network["rus"][1]["azimuth_deg"]
    for model, usual_deg in (("nr3d", 180), ("paper", 120)):
        server.client.put(f"/networks/{name}", json=network | {"radio": {"model": model}})
        view = server.client.get("/console/view", params={"id": name}).json()
        assert list(view["views_deg"].values()) == [360] * 2 + [usual_deg] * 4
    open_network(page, server, name)
    expect(page.locator("#map .view.all-round")).to_have_count(2)
    expect(page.locator("#map path.view")).to_have_count(4)


def test_a_network_without_positions_gets_its_tables(page, server, name):
    server.client.put(f"/networks/{name}", json=one_du_network(60, "a", "b"))
    server.client.post("/allocate", json={"network": name, "targets": [target("p", a=0, b=90, nobody=0)]})
    open_network(page, server, name)
    expect(page.locator("#warnings")).to_contain_text("is ignored. 'nobody'")
    expect(page.locator("#rus tbody tr")).to_have_count(2)
    expect(page.locator("#map")).to_be_hidden()
    page.get_by_label("Sandbox").check()
    expect(page.locator("#message")).to_contain_text("needs RUs with a position")


def test_it_fits_a_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    open_sandbox(page, server)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def click_map(page, *shares):
    box = page.locator("#map").bounding_box()
    for across, down in shares:
        page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def open_drones(page, server, name, **changes):
    server.client.put(f"/networks/{name}", json=uma_network() | changes).raise_for_status()
    open_network(page, server, name)
    page.get_by_label("Sandbox").check()
    expect(page.locator("#targets tbody tr")).to_have_count(3)


def test_the_live_view_shows_drones_and_the_holes_at_the_chosen_height(page, server, name):
    server.client.put(f"/networks/{name}", json=uma_network() | {"watch": [EXAMPLE_AREA]})
    echo = {"ru": "s1a", "aoa_deg": 0, "gain_db": -120, "range_m": 200, "elevation_deg": 30}
    unplaced = {"id": "echo", "kind": "small_uav", "detections": [echo]}
    report = {"network": name, "targets": [EXAMPLE_DRONES[0], unplaced], "total_power_dbm": 21}
    report["options"] = {"work_limit": 200, "time_limit_ms": 60_000}
    answer = server.client.post("/allocate", json=report).json()
    open_network(page, server, name)

    drone = answer["targets"][0]
    cells = page.locator("#targets tr", has_text="quadcopter").locator("td")
    expect(cells).to_contain_text(["small UAV", "80 m", "heard by " + "".join(drone["heard_by"])])
    for cell, error_m in zip(cells.all()[4:6], (drone["error_m"], drone["vertical_error_m"]), strict=True):
        number, unit = cell.inner_text().split()
        assert float(number) * {"m": 1, "cm": 0.01}[unit] == pytest.approx(error_m, rel=0.01)
    expect(page.locator("#map .of-target", has_text="echo")).to_contain_text("at 125 m")
    expect(page.locator("#rus tr", has_text="s1a")).to_contain_text(
        f"{100 * answer['rus'][0]['airtime']:.3g}%"
    )
    page.locator("#map .target[data-id=quadcopter]").click()
    expect(page.locator("#map .link.selected")).to_have_count(len(drone["heard_by"]))

    shares = []
    for height_m in (300, 100):
        page.get_by_label("Cover at a height").fill(str(height_m))
        expect(page.locator("#slice-share")).to_contain_text(f"of airfield at {height_m} m")
        shares.append(float(page.locator("#slice-share").inner_text().split("%")[0]))
        assert page.evaluate(PAINTED_HOLE_SHARE) == pytest.approx(1 - shares[-1] / 100, abs=0.02)
    assert shares[0] < shares[1] - 20

    server.client.patch(f"/networks/{name}", json={"total_power_dbm": 50})
    expect(page.locator("#slice-share")).to_contain_text("Not known")
    expect(page.locator("#map .holes")).to_have_count(0)


def test_an_area_is_drawn_reshaped_and_removed(page, server, name):
    open_drones(page, server, name)
    page.get_by_role("button", name="Draw area").click()
    click_map(page, (0.3, 0.3), (0.7, 0.3), (0.7, 0.7), (0.3, 0.7), (0.3, 0.3))
    expect(page.locator("#slice-share")).to_contain_text("of area1 at 300 m")
    page.get_by_label("To, m").fill("120")
    page.get_by_label("Watch for").select_option("large_uav")
    expect(page.locator("#slice-share")).to_contain_text("of area1 at 120 m")
    request = copied_request(page)[0]
    (area,) = request["network"]["watch"]
    assert (len(request["targets"]), len(area["polygon"]), area["kind"]) == (3, 4, "large_uav")
    assert area["polygon"][0]["x_m"] == pytest.approx(-area["polygon"][1]["x_m"], abs=3)
    assert server.client.post("/allocate", json=request).json()["watch"][0]["covered_share"] > 0.98

    page.get_by_label("Corner 0 of area1").hover()
    page.mouse.down()
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + 0.5 * box["height"])
    page.mouse.up()
    expect(page.locator("#message")).to_contain_text("crosses itself")
    page.get_by_label("Corner 0 of area1").press("Delete")
    expect(page.locator("#message")).to_be_hidden()
    expect(page.locator("#map .corner")).to_have_count(3)
    page.get_by_label("Remove the area").click()
    expect(page.locator("#slice")).to_be_hidden()
    assert "watch" not in server.client.get(f"/networks/{name}").json()


def test_an_area_is_drawn_by_keyboard(page, server, name):
    open_drones(page, server, name)
    for last_key, count in (("Escape", 0), ("Enter", 1)):
        page.get_by_role("button", name="Draw area").press("Enter")
        for key in ("Space", "ArrowRight", "Space", "ArrowUp", "Space", last_key):
            page.keyboard.press(key)
        expect(page.locator("#map .area")).to_have_count(count)
    expect(page.locator("#slice-share")).to_contain_text("of area1")


def test_a_targets_height_and_kind_and_the_objective_reach_the_allocator(page, server, name):
    open_drones(page, server, name, watch=[EXAMPLE_AREA])
    expect(page.locator("#methods label:visible")).to_contain_text(["Exact", "Equal power"])
    expect(page.locator("#methods").get_by_label("BCD")).to_be_hidden()
    page.locator("#map .target[data-id=t1]").click()
    page.get_by_label("Height, m").fill("1.5")
    page.locator("#target-kind").select_option("vehicle")
    cells = page.locator("#targets tr", has_text="t1").locator("td")
    expect(cells).to_contain_text(["vehicle", "ok", "1.5 m", "m", "–"])
    expect(page.locator("#warnings")).not_to_contain_text("has no use")

    page.get_by_label("Watch for").select_option("large_uav")
    with page.expect_response(lambda reply: "min_airtime" in (reply.request.post_data or "")) as compared:
        page.get_by_label("Objective").select_option("min_airtime")
    exact = compared.value.json()["exact"]
    # On a busy machine the search may find nothing in time, and then it says so.
    assert exact["objective"] == "min_airtime" or "accuracy_unreachable" in str(exact["warnings"])
    expect(page.locator("#methods legend")).to_contain_text("Airtime")
    assert worst_errors(page)[0] == f"{100 * max(ru['airtime'] for ru in exact['rus']):.3g}%"
    request = copied_request(page)[0]
    assert request["options"] == {"objective": "min_airtime", "method": "exact"}
    assert "rcs_dbsm" not in request["network"]["watch"][0]


def test_the_sandbox_moves_on_from_a_method_that_the_next_network_lacks(page, server):
    open_sandbox(page, server)
    page.locator("#methods").get_by_label("BCD").check()
    page.get_by_label("Network").select_option("drones")
    expect(page.locator("#targets")).to_contain_text("small UAV")
    expect(page.get_by_label("Exact")).to_be_checked()


def boxes(page, selector):
    script = "nodes => nodes.map(node => node.getBoundingClientRect().toJSON())"
    return page.locator(selector).evaluate_all(script)


def overlap(one, other):
    sides = (("left", "right"), ("top", "bottom"))
    return all(min(one[end], other[end]) - max(one[start], other[start]) > 1 for start, end in sides)


@pytest.mark.parametrize(("ru_count", "width"), [(125, 1280), (500, 360)])
def test_a_large_network_stays_legible(page, server, name, ru_count, width):
    draw = random.Random(ru_count)
    points_m = sorted((draw.uniform(0, 2000), draw.uniform(0, 1400)) for _ in range(ru_count))
    rus = [
        {
            "id": str(10_003_000 + k),
            "du": f"du{k // 4}",
            "split": "7.2b",
            "position": {"x_m": x_m, "y_m": y_m},
        }
        for k, (x_m, y_m) in enumerate(points_m)
    ]
    dus = [{"id": f"du{k}"} for k in range(ru_count // 4 + 1)]
    server.client.put(f"/networks/{name}", json={"total_power_dbm": 30, "rus": rus, "dus": dus})
    page.set_viewport_size({"width": width, "height": 900})
    open_network(page, server, name)
    page.get_by_label("Sandbox").check()
    expect(page.locator("#map .ellipse.shown")).to_have_count(3)

    (frame,) = boxes(page, "#map")
    dots = boxes(page, "#map .dot")
    assert page.locator("#map .of-target").count() == 3
    names = boxes(page, "#map .label .name")
    assert not any(overlap(*pair) for pair in itertools.combinations(names + dots, 2))
    assert max(dot["x"] for dot in dots) - min(dot["x"] for dot in dots) > frame["width"] / 4
    assert page.evaluate(LARGEST_ELLIPSE_SHARE) <= 0.125
    expect(page.locator("#legend")).to_contain_text("exactBCD")
    (card,), (du_table,) = boxes(page, "#du-card"), boxes(page, "#dus")
    assert card["bottom"] - du_table["bottom"] < 20
    assert page.evaluate(CUT_NUMBERS) == []
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_carrier_shows_each_place_until_the_frame_changes(page, server, name):
    network = tdd_network() | {"frame": {"comb": 2, "reuse_distance_m": 400}, "watch": [EXAMPLE_AREA]}
    for ru in network["rus"]:
        ru |= {"id": f"<i>{ru['id']}", "max_epre_dbm": 5}
    server.client.put(f"/networks/{name}", json=network).raise_for_status()
    answer = server.client.post("/allocate", json={"network": name, "targets": EXAMPLE_DRONES}).json()
    places = {ru["id"]: ru["prs"] for ru in answer["rus"] if ru["prs"]}
    open_network(page, server, name)

    expect(page.locator("#carrier .stripe")).to_have_count(len(places))
    expect(page.locator("#carrier .slot")).to_have_text(list("DDDSU"))
    expect(page.locator("#carrier-note")).to_contain_text(
        f"{len(answer['reserved']['resources']) / 0.7:.3g}%"
    )
    expect(page.locator("#slice-share")).to_contain_text("of airfield")
    expect(page.locator("#rus")).to_contain_text("max EPRE")
    assert page.locator("main i").count() == 0
    script = "node => { const { x, y, width, height } = node.getBBox(); return [x, y, width, height]; }"
    slot_x, slot_y, slot_px, carrier_px = page.locator("#carrier .outline").first.evaluate(script)
    lefts = []
    for ru_id, prs in places.items():
        x, y, _, height = page.locator("#carrier .stripe", has_text=ru_id).locator("path").evaluate(script)
        lefts.append(14 * (x - slot_x) / slot_px)
        assert int(lefts[-1] + 0.001) == prs["resources"][0]["first_symbol"] + prs["re_offset"]
        prbs = [273 * px / carrier_px for px in (slot_y + carrier_px - y - height, height)]
        assert prbs == pytest.approx([prs["start_prb"], prs["prbs"]], abs=0.01)
        expect(page.locator("#rus tr", has_text=ru_id)).to_contain_text(f"PRBs {prs['start_prb']}–")
    assert any(0.1 < left % 1 < 0.9 for left in lefts), "RUs that share a place divide its stripe"

    page.set_viewport_size({"width": 360, "height": 900})
    expect(page.locator("#carrier")).to_have_css("width", "314px")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    server.client.patch(f"/networks/{name}", json={"frame": {"tdd": "DDSU"}}).raise_for_status()
    expect(page.locator("#carrier .slot")).to_have_text(list("DDSU"))
    expect(page.locator("#carrier .stripe")).to_have_count(0)
    server.client.patch(f"/networks/{name}", json={"frame": None}).raise_for_status()
    expect(page.locator("#carrier-card")).to_be_hidden()


def test_the_sandbox_draws_the_chosen_method_in_the_demos_carrier(page, server):
    open_network(page, server, "tdd")
    page.get_by_label("Sandbox").check()
    expect(page.locator("#targets")).to_contain_text("small UAV")
    for method in ("Exact", "Equal power"):
        page.locator("#methods").get_by_label(method).check()
        expect(page.locator("#outcome")).to_contain_text(method.lower())
        lit_count = page.locator("#rus tbody tr", has_text="dBm").count()
        assert page.locator("#carrier .stripe").count() == lit_count > 0
    assert copied_request(page)[0]["network"]["frame"]["tdd"] == "DDDSU"


def test_it_asks_for_the_token(page, tmp_path):
    with Server(tmp_path, "--demo", environment={"SARAMS_TOKEN": "open-sesame"}) as guarded:
        page.goto(guarded.url)
        for token, note in (("wrong", "SARAMS_TOKEN"), ("open-sesame", "not accepted")):
            expect(page.locator("#token-note")).to_contain_text(note)
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
        page.get_by_label("Sandbox").check()
        expect(page.locator("#map .ellipse")).to_have_count(9)
        assert "open-sesame" not in copied_request(page)[1]


def test_the_api_docs_load_from_this_host_alone(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.locator(".opblock-summary-path", has_text="/allocate")).to_be_visible()


def sent_request(page, act):
    with page.expect_request("**/console/compare*") as sent:
        act()
    return sent.value.post_data_json


def open_link(page, server, network_id, query=""):
    """The sandbox's first request."""
    return sent_request(page, lambda: page.goto(f"{server.url}/?network={network_id}&view=sandbox{query}"))


def draw_square(page):
    page.get_by_role("button", name="Draw area").click()
    click_map(page, (0.4, 0.4), (0.6, 0.4), (0.6, 0.6), (0.4, 0.6), (0.4, 0.4))


def point_at(page, right_px=0, up_px=0):
    """The numbers of the pointer's readout, this far from the map's middle."""
    box = page.locator("#map").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2 + right_px, box["y"] + box["height"] / 2 - up_px)
    return [float(number) for number in re.findall(r"-?[\d.]+", page.locator("#pointer").inner_text())]


def test_terrain_is_drawn_and_read_out_where_it_is_and_is_sent_once(page, server, name):
    x_m, y_m = scenes.middles_m(cells=200)
    is_hangar = (abs(x_m - 60) < 20) & (abs(y_m - 40) < 10)
    terrain = scenes.terrain(200 + 0.3 * abs(x_m) + y_m / 20, 20 * is_hangar)
    server.client.put(f"/networks/{name}", json=scenes.one_mast(terrain)).raise_for_status()
    finished = []
    page.on("requestfinished", finished.append)
    open_link(page, server, name, "&map=60,40,400")
    assert point_at(page) == pytest.approx([60, 40, 220, 20], abs=0.6)
    pixels_per_m = page.locator("#map").bounding_box()["width"] / 400
    assert point_at(page, 0, -80 * pixels_per_m) == pytest.approx([60, -40, 216], abs=0.6)
    script = """([x, y]) => { const canvas = document.querySelector("#relief");
      const at = [canvas.width / 2 + x, canvas.height / 2 + y];
      return [...canvas.getContext("2d").getImageData(...at, 1, 1).data]; }"""
    hangar, lit, shaded = (
        page.evaluate(script, [x * pixels_per_m, y * pixels_per_m]) for x, y in ((0, 0), (0, 80), (-120, 0))
    )
    assert shaded[0] < 60 < hangar[0] < 180 < lit[0], "the slope that faces west is lit"

    server.client.patch(f"/networks/{name}", json={"watch": [scenes.square(300)]}).raise_for_status()
    expect(page.locator("#slice-share")).to_contain_text("of square at 60 m")
    draw_square(page)
    page.get_by_label("Cover at a height").fill("30")
    expect(page.locator("#map .watched")).to_have_count(2)
    bodies = [r.response().text() + (r.post_data or "") for r in finished.copy() if "?" in r.url]
    assert sum(terrain["ground"] in body for body in bodies) == 1
    with page.expect_download() as download:
        page.get_by_role("button", name="Copy as curl").click()
    assert f"@{download.value.suggested_filename}" in page.locator("#curl").input_value()
    report = json.loads(download.value.path().read_text())
    assert report["network"]["watch"][1]["heights_above"] == "ground"
    assert report["network"]["terrain"] == terrain

    target = scenes.drone(x_m=100, y_m=0, height_m=275)
    server.client.post("/allocate", json={"network": name, "targets": [target]}).raise_for_status()
    page.get_by_label("Live").check()
    expect(page.locator("#map .of-target")).to_have_count(1)  # the sandbox's stay until the answer comes
    expect(page.locator("#map .of-target")).to_contain_text("drone at 45 m")


def test_the_sandbox_sees_the_allocators_shadows(page, server, name):
    server.client.put(f"/networks/{name}", json=scenes.one_mast(scenes.wall(500))).raise_for_status()
    open_link(page, server, name, "&map=200,0,600")
    page.get_by_role("button", name="Clear").click()
    click_map(page, (0.5, 0.5))
    # From 10 m up, over a wall of 20 m at half the distance.
    for height_m, hearer in ((28, "no RU"), (32, "mast")):
        page.get_by_label("Height, m").fill(str(height_m))
        expect(page.locator("#targets tbody tr")).to_contain_text(
            [re.compile(f"{height_m} m.*heard by {hearer}")]
        )


@pytest.mark.parametrize("case", ["open", "area", "town", "flat town"])
def test_the_starting_targets_lie_apart_in_the_area_and_in_the_air(page, server, name, case):
    network = scenes.town(0) if "town" in case else uma_network()
    outline = shapely.box(-800, -800, 800, 800)
    if case == "open":  # two towns, with the first suggestions between them
        for ru in network["rus"]:
            ru["position"] = ru["position"] | {"y_m": ru["position"]["y_m"] + 9000 * (ru["id"] < "s4")}
        outline = shapely.box(-800, -800, 800, 9800)
    elif case == "flat town":
        network["radio"] = {"model": "nr"}
    else:
        outline = shapely.Polygon([(300, 0), (500, 0), (500, 200), (460, 40)])
        polygon = [{"x_m": x_m, "y_m": y_m} for x_m, y_m in outline.exterior.coords]
        network["watch"] = [
            scenes.square(1, 2, 7, polygon=polygon, heights_above="ground" if case == "town" else "sea")
        ]
    server.client.put(f"/networks/{name}", json=network).raise_for_status()
    positions = [target["position"] for target in open_link(page, server, name)["targets"]]
    points = [shapely.Point(position["x_m"], position["y_m"]) for position in positions]
    assert outline.contains(points).tolist() == [True] * 3
    assert min(one.distance(other) for one, other in itertools.combinations(points, 2)) > 40
    heights_m = np.array([position.get("above_ground_m", position.get("height_m")) for position in positions])
    assert "watch" not in network or ((heights_m >= 2) & (heights_m <= 7)).all()
    if "town" in case:
        ground_m, tops_m = scenes.heights_at(*scenes.town_heights_m(0), 4, *shapely.get_coordinates(points).T)
        assert (ground_m + heights_m > tops_m).all()


def test_a_baseline_that_ties_is_compared_by_what_it_spends(page, server):
    with page.expect_response("**/console/compare") as compared:
        open_link(page, server, "drones")
    answers = compared.value.json()
    exact = answers["exact"] | {"total_power_w": 2}
    notes = {2: "same error", 3: "same error, +50% power", 80: "same error, 40× the power"}
    script = """async (answers) => { (await import("./console/methods.js")).showMethods(answers, "min_error");
      return document.querySelector("[data-method=equal_power] small").textContent; }"""
    for power_w, note in notes.items():
        assert (
            page.evaluate(script, {"exact": exact, "equal_power": exact | {"total_power_w": power_w}}) == note
        )


def test_the_address_keeps_the_network_the_view_and_the_place(page, server):
    open_sandbox(page, server)
    page.get_by_label("Network").select_option("drones")
    expect(page).to_have_url(f"{server.url}/?network=drones&view=sandbox")
    page.get_by_label("Zoom in").click()
    page.locator("#map").press("ArrowRight")
    expect(page).to_have_url(re.compile(r"&map=[1-9]"))
    before = point_at(page, 100, 50)
    page.reload()
    expect(page.locator("#targets")).to_contain_text("small UAV")
    expect(page.get_by_label("Sandbox")).to_be_checked()
    point_at(page)
    assert point_at(page, 100, 50) == pytest.approx(before, abs=0.2)
    page.goto(f"{server.url}/?network=<i>gone&map=x")
    expect(page.locator("#missing")).to_contain_text("<i>gone, is not registered")
    expect(page).to_have_url(f"{server.url}/?network=default&view=live")


def test_saving_an_area_loses_nobodys_work(page, server, name):
    def registered():
        return server.client.get(f"/networks/{name}").json()["watch"]

    open_drones(page, server, name, watch=[EXAMPLE_AREA])
    draw_square(page)
    rivals = [EXAMPLE_AREA, EXAMPLE_AREA | {"id": "area1"}]

    def let_a_rival_go_first(route):
        server.client.patch(f"/networks/{name}", json={"watch": rivals})
        route.continue_()

    page.route("**/networks/*", let_a_rival_go_first, times=1)
    page.get_by_role("button", name="Save area").click()
    expect(page.locator("#saved")).to_contain_text("Not saved: the network has just changed")
    expect(page.locator("#area-id option")).to_have_text(["airfield", "area1", "area2"])
    before = registered()
    for top_m in (90, 80):
        page.get_by_label("To, m").fill(str(top_m))
        with page.expect_response(lambda reply: "/view" in reply.url and reply.json()["network"]):
            page.get_by_role("button", name="Save area").click()
        expect(page.locator("#saved")).to_have_text(f"Saved area2 to {name}.")
        *others, saved = registered()
        assert (others, saved["id"], saved["max_height_m"]) == (before, "area2", top_m)
    expect(page.locator("#area-id option")).to_have_count(3)


def in_degrees(network):
    for ru in network["rus"]:
        x_m, y_m = ru["position"]["x_m"], ru["position"]["y_m"]
        ru["position"] = {"lat": 60 + y_m / 111_400, "lon": 10 + x_m / 55_800, "height_m": 25}
    return network


@pytest.mark.parametrize("network", [uma_network(), in_degrees(uma_network())], ids=["metres", "degrees"])
def test_add_watch_reads_a_downloaded_area_back(page, server, name, tmp_path, capsys, network):
    open_drones(page, server, name, **network)
    draw_square(page)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download area").click()
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    (tmp_path / "network.json").write_text(json.dumps(network))
    flags = page.locator("#saved").inner_text().partition("add-watch NETWORK FILE")[2].split()
    assert not main(["add-watch", str(tmp_path / "network.json"), str(path), *flags])
    (read,), (drawn,) = (
        json.loads(capsys.readouterr().out)["watch"],
        copied_request(page)[0]["network"]["watch"],
    )
    assert len(read["polygon"]) == 4
    assert all(corner in drawn["polygon"] for corner in read["polygon"])
    assert [read[field] for field in ("id", "min_height_m", "max_height_m")] == ["area1", 25, 300]


class Tiles(BaseHTTPRequestHandler):
    """Up to zoom 14, each is red or blue as the squares of a chessboard."""

    def do_GET(self):
        self.server.paths.append(self.path)
        zoom, x, y = map(int, self.path[1:].split("/"))
        picture = io.BytesIO()
        Image.new("RGB", (256, 256), "red" if (x + y) % 2 else "blue").save(picture, "png")
        self.send_response(200 if zoom <= 14 else 404)
        self.end_headers()
        self.wfile.write(picture.getvalue() if zoom <= 14 else b"")

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def tiles():
    with ThreadingHTTPServer(("127.0.0.1", 0), Tiles) as running:
        running.paths = []
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


@pytest.fixture(scope="module")
def configured(tmp_path_factory, tiles):
    """With a basemap, and an admin token."""
    environment = {
        "SARAMS_BASEMAP_TILES": f"http://127.0.0.1:{tiles.server_port}/{{z}}/{{x}}/{{y}}",
        "SARAMS_ADMIN_TOKEN": "open-sesame",
    }
    flags = ["--demo", "--basemap-attribution", "© <b>Us</b>"]
    with Server(tmp_path_factory.mktemp("configured"), *flags, environment=environment) as running:
        running.client.headers["Authorization"] = "Bearer open-sesame"
        yield running


def test_tiles_lie_where_they_belong_behind_a_network_in_degrees_alone(page, server, configured, tiles):
    def policy(of, path):
        return of.client.get(path).headers["content-security-policy"]

    assert "http" not in policy(server, "/") + policy(configured, "/docs")
    assert policy(configured, "/") == policy(server, "/").replace(
        "data:", f"data: http://127.0.0.1:{tiles.server_port}"
    )
    open_sandbox(page, configured)
    expect(page.locator("#basemap")).to_be_hidden()
    assert tiles.paths == []

    configured.client.put("/networks/oslo", json=in_degrees(uma_network())).raise_for_status()
    x, y = 8648, 4758  # the tile whose north-west corner is put in the middle
    lon, lat = 360 * x / 2**14 - 180, math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y / 2**14))))
    page.goto(f"{configured.url}/?network=oslo&map={lon},{lat},1500")
    expect(page.locator("#attribution")).to_have_text("© <b>Us</b>")
    page.locator("#map").evaluate("map => map.style.opacity = 0")

    def colours():
        picture = Image.open(io.BytesIO(page.locator("#map-frame").screenshot()))
        pixels = [
            picture.getpixel((picture.width // 2 + across, picture.height // 2 + down))
            for down in (-4, 4)
            for across in (-4, 4)
        ]
        return "".join(
            "r" if red > blue + 99 else "b" if blue > red + 99 else " " for red, _, blue, *_ in pixels
        )

    wait_until(lambda: colours() == "brrb", patience_s=30)
    assert f"/14/{x}/{y}" in tiles.paths
    assert len(tiles.paths) == len(set(tiles.paths)) < 50


def test_saving_asks_for_the_admin_token_and_does_not_keep_it(page, configured):
    open_link(page, configured, "drones")
    draw_square(page)
    for token, key, outcome in (
        ("", "Escape", "only the admin token"),
        ("open-sesame", "Enter", "Saved area1"),
    ):
        assert "watch" not in configured.client.get("/networks/drones").json()
        page.get_by_role("button", name="Save area").click()
        expect(page.get_by_role("dialog")).to_contain_text("SARAMS_ADMIN_TOKEN")
        page.get_by_label("Token").fill(token)
        page.keyboard.press(key)
        expect(page.locator("#saved")).to_contain_text(outcome)
    assert len(configured.client.get("/networks/drones").json()["watch"]) == 1
    assert page.evaluate("sessionStorage.length") == 0


@pytest.mark.parametrize(
    "flags",
    [
        ["--basemap-attribution", "Us"],
        ["--basemap-tiles", "http://127.0.0.1/{z}/{x}.png"],
        ["--basemap-tiles", "http://{s}.localhost/{z}/{x}/{y}.png"],
        ["--basemap-tiles", "http://127.0.0.1/{z}/{x}/{y}{r}.png"],
        ["--basemap-tiles", "http://127.0.0.1;sandbox/{z}/{x}/{y}.png"],
        ["--basemap-tiles", "127.0.0.1/{z}/{x}/{y}.png"],
    ],
)
def test_a_basemap_that_could_not_work_is_refused(flags, capsys):
    assert main(["serve", "--port", "0", *flags]) == 2
    assert "--basemap-tiles" in capsys.readouterr().err


@pytest.mark.parametrize("is_geodetic", [False, True], ids=["metres", "degrees"])
def test_the_live_view_draws_velocities_and_trails(page, server, name, is_geodetic):
    def position(x_m, y_m, height_m):
        degrees = {"lat": 60 + y_m / 111_412, "lon": 10 + x_m / 55_800}
        return (degrees if is_geodetic else {"x_m": x_m, "y_m": y_m}) | {"height_m": height_m}

    def report(interval, **velocities):
        targets = [
            scenes.drone(drone_id, **position(start_m + 10 * interval * east, 10 * interval * north, 80))
            | {"velocity": {"east_m_per_s": east, "north_m_per_s": north, "up_m_per_s": up}}
            for start_m, (drone_id, (east, north, up)) in zip((100, -200), velocities.items(), strict=False)
        ]
        body = {"network": name, "interval": interval, "targets": targets}
        assert server.client.post("/allocate", json=body).status_code == 200
        expect(page.locator("#age")).to_contain_text(f"Interval {interval},")

    def pixel(selector):
        return complex(*map(float, page.locator(selector).get_attribute("transform")[10:-1].split(",")))

    network = uma_network()
    for ru in network["rus"]:
        ru["position"] = position(**ru["position"])
    server.client.put(f"/networks/{name}", json=network)
    open_network(page, server, name)
    drawn = []
    for interval in range(2):
        report(interval, mover=(-6, 8, 2), hoverer=(0, 0, 0))
        drawn.append(pixel("#map .target[data-id=mover]"))
    assert page.locator("#map .of-speed").all_text_contents() == ["10 ↑2 m/s", "0 m/s"]
    points = page.locator("#map .trail").get_attribute("points").split()
    assert [complex(*map(float, point.split(","))) for point in points] == pytest.approx(drawn)
    arrow = [*map(float, page.locator("#map .velocity").get_attribute("transform")[7:-1].split(","))]
    flown = drawn[1] - drawn[0]
    assert complex(*arrow[:2]) == pytest.approx(flown / abs(flown), abs=0.01)
    assert complex(*arrow[4:]) == pytest.approx(drawn[1])
    expect(page.locator("#legend")).to_contain_text("velocitytrail")
    report(2)
    expect(page.locator("#map :is(.trail, .velocity)")).to_have_count(0)
