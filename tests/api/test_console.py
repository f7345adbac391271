"""The console, in real Chromium."""

import json
import shutil
import subprocess
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from sarams.sim import scenarios
from tests.servers import Server, wait_until
from tests.support import one_du_network, target, without_network

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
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
        yield running


@pytest.fixture
def page(browser):
    """Fails the test on a script error, a breach of the security policy, or a request to another host."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "console", lambda message: "Content Security Policy" in message.text and faults.append(message.text)
    )
    page.on("request", lambda r: r.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(r.url))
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
        f"{ru['power_dbm']:.1f} dBm20512RU compute"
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
    factor = float(page.locator("#legend").inner_text().split("×")[1].split(". ")[0].replace(",", ""))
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


def test_a_network_without_positions_gets_its_tables(page, server, name):
    server.client.put(f"/networks/{name}", json=one_du_network(60, "a", "b"))
    server.client.post("/allocate", json={"network": name, "targets": [target("p", a=0, b=90, nobody=0)]})
    open_network(page, server, name)
    expect(page.locator("#warnings")).to_contain_text("is ignored. 'nobody'")
    expect(page.locator("#rus tbody tr")).to_have_count(2)
    expect(page.locator("#map")).to_be_hidden()
    page.get_by_label("Sandbox").check()
    expect(page.locator("#message")).to_contain_text("needs RUs with a position")


def test_a_method_that_the_model_refuses_is_left_out(page, server):
    wait_until(lambda: server.client.post("/allocate", json={"network": "drones", "targets": []}).is_success)
    open_network(page, server, "drones")
    page.get_by_label("Sandbox").check()
    expect(page.locator("#map .ellipse")).to_have_count(6)


def test_it_fits_a_phone(page, server):
    page.set_viewport_size({"width": 360, "height": 740})
    open_sandbox(page, server)
    assert page.evaluate("document.documentElement.scrollWidth") == 360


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
