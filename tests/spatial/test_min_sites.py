"""Areas in which a target must be detected from several sites."""

import json

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.presets import EXAMPLE_AREA, uma_network
from sarams.sim import scenarios
from tests import oracle
from tests.spatial_oracle import Located, least_snr
from tests.support import PATIENT, message_of

STANDBY = {"targets": [], "options": PATIENT | {"objective": "min_power"}}


def standby(network, min_sites):
    network = network | {"watch": [EXAMPLE_AREA | {"min_sites": min_sites}]}
    return sarams.Allocator(network).allocate(STANDBY).model_dump()


def site_counts(network, answer):
    """At random points of the area, how many sites detect a small drone."""
    request = {"network": network}
    rus, needed = oracle.rus_of(request), least_snr(0.95, 3.74)
    low, high = EXAMPLE_AREA["min_height_m"], EXAMPLE_AREA["max_height_m"]
    counts = []
    for x_m, y_m, height_m in np.random.default_rng(0).uniform([-250, -250, low], [250, 250, high], (250, 3)):
        drone = Located(
            request, rus, {"kind": "small_uav", "position": {"x_m": x_m, "y_m": y_m, "height_m": height_m}}
        )
        snrs = [drone.echoes[k][0] * ru["symbols"] * ru["power_w"] for k, ru in enumerate(answer["rus"])]
        counts.append(len({ru["du"] for ru, snr in zip(rus, snrs, strict=True) if snr >= needed}))
    return np.array(counts)


@pytest.mark.parametrize(
    ("site_count", "min_sites", "loss_db"), [(7, 2, 0), (7, 3, 0), (7, 2, 20), (12, 4, 0)]
)
def test_the_cover_is_that_of_so_many_sites(site_count, min_sites, loss_db):
    network = scenarios.uma(0, site_count=site_count, system_loss_db=loss_db)["network"]
    answer = standby(network, min_sites)
    covered = (site_counts(network, answer) >= min_sites).mean()
    assert answer["watch"][0]["covered_share"] == pytest.approx(covered, abs=0.06 if loss_db else 0.01)
    assert (covered > 0.99) == (not loss_db)
    assert answer["total_power_w"] > standby(network, min_sites - 1)["total_power_w"] or loss_db


def test_panels_on_one_roof_are_one_site():
    ru = uma_network()["rus"][0] | {"position": {"x_m": -400, "y_m": 0, "height_m": 25}, "azimuth_deg": 90}

    def with_twin(apart_m):
        twin = ru | {"id": "twin", "du": "du2", "position": ru["position"] | {"y_m": apart_m}}
        return standby(uma_network() | {"rus": [ru, twin]}, 2)

    assert with_twin(50)["watch"][0]["covered_share"] > 0.99
    assert with_twin(4)["watch"][0]["covered_share"] == 0
    assert "Fewer than min_sites" in message_of(with_twin(4), "watch_incomplete")


def test_the_commands_take_it(tmp_path, capsys):
    files = {name: tmp_path / f"{name}.json" for name in ("network", "area")}
    files["network"].write_text(json.dumps(uma_network()))
    ring = [[corner["x_m"], corner["y_m"]] for corner in EXAMPLE_AREA["polygon"]]
    files["area"].write_text(json.dumps({"type": "Polygon", "coordinates": [[*ring, ring[0]]]}))
    flags = ["--kind", "small_uav", "--coordinates", "metres", "--min-sites", "2"]
    assert main(["add-watch", str(files["network"]), str(files["area"]), *flags]) == 0
    files["network"].write_text(printed := capsys.readouterr().out)
    assert json.loads(printed)["watch"][0]["min_sites"] == 2

    def detected_km2(*flags):
        grid = ["--heights-m", "100", "--margin-m", "3000", "--cell-m", "100"]
        assert main(["coverage", "--network", str(files["network"]), *grid, *flags]) == 0
        return float(capsys.readouterr().out.split("(whole map)")[1].split()[2])

    assert detected_km2("--min-sites", "1") > detected_km2() > detected_km2("--min-sites", "4")
