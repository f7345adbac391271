"""The simulated panel receiver, against the oracle's own formulas and scenes with a known answer."""

import math

import numpy as np
import pytest

import sarams
from sarams.schema.allocation import RuLoad
from sarams.schema.report import Target
from sarams.sim.deployment import Deployment
from sarams.sim.panel import PanelReceiver, channel, detector
from sarams.study.fixes import observe
from tests import oracle, spatial_oracle

SYMBOLS = 50


def at(x_m, y_m, height_m):
    return {"x_m": x_m, "y_m": y_m, "height_m": height_m}


def panel(name="a", x_m=0, y_m=0, **fields):
    return {"id": name, "du": "du", "split": "7.2", "azimuth_deg": 0, "position": at(x_m, y_m, 25)} | fields


class Scene:
    """Panels whose powers give one target's echo the same mean SNR at each."""

    def __init__(self, rus, position, snr_db, *, subcarriers=3276, **target):
        target = {"id": "t", "position": position, "rcs_dbsm": 0} | target
        self.request = {"network": {"radio": {"model": "nr3d"}, "rus": rus}, "targets": [target]}
        loads = {"active": True, "power_dbm": None, "symbols": SYMBOLS, "subcarriers": subcarriers}
        loads |= dict.fromkeys(["bandwidth_mhz", "airtime", "fronthaul_mbps", "ru_gops", "du_gops"], 0)
        in_sight = target | {"blocked": []}
        snrs = [spatial_oracle.echo(ru, 3.5, in_sight)[0] for ru in oracle.rus_of(self.request)]
        self.rus = [
            RuLoad(id=ru["id"], power_w=10 ** (snr_db / 10) / (snr * SYMBOLS), **loads)
            for ru, snr in zip(rus, snrs, strict=True)
        ]

    def _parts(self, **settings):
        network = sarams.Network.model_validate(self.request["network"])
        targets = [Target.model_validate(target) for target in self.request["targets"]]
        return PanelReceiver(Deployment(network), **settings), (np.random.default_rng(0), self.rus, targets)

    def observe(self, trials, **settings):
        receiver, arguments = self._parts(**settings)
        return observe(receiver, *arguments, trials=trials)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize(("snr_db", "fading_db"), [(10, 0), (13, 0), (13, 3.74), (18, 3.74)])
def test_a_panel_detects_as_often_as_marcum_says(snr_db, fading_db):
    seen = Scene([panel()], at(50, 300, 90), snr_db, fading_db=fading_db).observe(3000)
    # Searching between the cells lets the noise lift a peak a little further.
    assert -0.02 < seen.is_detected.mean() - spatial_oracle.detection_probability(snr_db, fading_db) < 0.09
    assert (np.isfinite(seen.errors_m) == seen.is_detected).all()


@pytest.mark.parametrize("snr_db", [22, 60])
def test_one_panel_reaches_the_bound_in_range_and_both_angles(snr_db):
    snr = 10 ** (snr_db / 10)
    seen = Scene([panel(array={"columns": 4, "rows": 8})], at(0, 200, 25), snr_db, subcarriers=288).observe(
        3000
    )
    range_m2 = 3 * 299_792_458**2 / (8 * math.pi**2 * 30e3**2 * (288**2 - 1) * snr)
    across_m2, up_m2 = (6 * 200**2 / (math.pi**2 * (count**2 - 1) * snr) for count in (4, 8))
    assert rms(seen.errors_m) == pytest.approx(math.sqrt(range_m2 + across_m2), rel=0.05)
    assert rms(seen.vertical_errors_m) == pytest.approx(math.sqrt(up_m2), rel=0.05)


def facing_centre(count, **fields):
    turns = 2 * np.pi * np.arange(count) / count
    return [
        panel(
            f"ru{k}",
            300 * math.sin(turn),
            300 * math.cos(turn),
            azimuth_deg=math.degrees(turn) - 180,
            **fields,
        )
        for k, turn in enumerate(turns)
    ]


def test_a_gate_stands_for_every_subcarrier():
    scene = Scene(facing_centre(3, array={"columns": 2, "rows": 2}), at(20, 30, 150), 24, subcarriers=132)
    gated, whole = (scene.observe(2000, gate_cells=cells) for cells in (8, 132))
    assert rms(gated.errors_m) == pytest.approx(rms(whole.errors_m), rel=0.05)
    assert rms(gated.vertical_errors_m) == pytest.approx(rms(whole.vertical_errors_m), rel=0.06)


def test_drawn_false_alarms_are_as_frequent_as_those_in_noise():
    random, shape, frames = np.random.default_rng(0), (16, 4, 4), 8000
    noise = channel.draw_samples(random, shape, np.zeros((frames, 3)), np.zeros(frames))
    found = np.count_nonzero(detector.find_peaks(noise).snr > 11)
    assert len(channel.noise_peaks(random, shape, 11, frames)[0]) == pytest.approx(found, rel=0.3)


def test_false_alarms_are_not_counted_as_detections_and_do_not_move_a_fix():
    faint = Scene([panel()], at(0, 200, 60), -10).observe(300, false_alarms=True)
    assert np.isfinite(faint.errors_m).mean() > 0.5
    assert not faint.is_detected.any()

    scene = Scene(facing_centre(6), at(20, 30, 150), 20, blocked=["ru1", "ru2", "ru3", "ru4", "ru5"])
    clean, noisy = (scene.observe(1000, false_alarms=is_on).errors_m for is_on in (False, True))
    assert np.quantile(noisy, 0.97) == pytest.approx(np.quantile(clean, 0.97), rel=0.12)


@pytest.mark.parametrize("snr_db", [22, 50])
def test_split_7_2b_gives_ranges_as_good_from_its_map_and_no_angle(snr_db):
    position = at(20, 30, 150)
    mapped = Scene(facing_centre(3, split="7.2b"), position, snr_db)
    phased = Scene(facing_centre(3, array={"columns": 1, "rows": 1}), position, snr_db)
    assert rms(mapped.observe(1500).errors_m) == pytest.approx(rms(phased.observe(1500).errors_m), rel=0.07)

    alone = Scene([panel(split="7.2b")], at(0, 200, 25), snr_db).observe(1)
    assert (alone.is_detected.item(), alone.errors_m.item()) == (True, math.inf)


def test_grating_lobes_are_settled_by_a_second_site_a_known_height_or_else_the_higher_point():
    sparse = {"array": {"row_spacing": 0.8}}
    high, low = at(0, 100, 100), at(0, 35, 1.5)
    assert Scene([panel(**sparse)], high, 30).observe(200).vertical_errors_m.max() < 2
    assert Scene([panel(**sparse)], low, 30).observe(200).vertical_errors_m.min() > 40
    assert Scene([panel(**sparse)], low, 30, height_known=True).observe(200).errors_m.max() < 1
    two_sites = [panel(**sparse), panel("b", 200, -50, **sparse)]
    assert Scene(two_sites, low, 30).observe(200).vertical_errors_m.max() < 1


def test_rus_miss_together_only_under_common_fading():
    scene = Scene(facing_centre(3), at(0, 0, 100), 20, fading_db=8)
    apart, common = (scene.observe(1500, common_fading=is_on).is_detected.mean() for is_on in (False, True))
    one = spatial_oracle.detection_probability(20, 8)
    assert apart == pytest.approx(1 - (1 - one) ** 3, abs=0.04)
    assert one < common < one + 0.12 < apart


@pytest.mark.parametrize("position", [at(0, 0, 120), at(0, 1, 25), at(0, 0.01, 25)])
def test_a_target_above_beside_or_on_a_mast_is_fixed(position):
    seen = Scene([panel(), *facing_centre(3)], position, 30).observe(100)
    assert np.quantile(seen.errors_m, 0.95) < 0.2


def test_a_target_needs_a_position_of_the_networks_kind():
    scene = Scene([panel()], at(0, 100, 50), 30)
    scene.request["targets"][0]["position"] = {"lat": 1, "lon": 2}
    with pytest.raises(sarams.InvalidInputError, match="x_m and y_m"):
        scene.observe(1)
