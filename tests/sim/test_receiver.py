"""A receiver that sees only noisy symbols reaches the error that the `nr` model promises."""

import math

import numpy as np
import pytest

import sarams
from sarams.allocation.planar import THRESHOLD_SNR_DB
from sarams.sim import scenarios
from sarams.sim.deployment import Deployment
from sarams.sim.ofdm import estimate_range, simulate_echo
from sarams.sim.ranging import RangingReceiver
from sarams.study.receiver_check import deliver, error_over_bound, predicted_error_over_bound
from tests import oracle
from tests.support import PATIENT, allocate, one_du_network, target


@pytest.mark.parametrize("method", ["exact", "equal_power"])
@pytest.mark.parametrize("seed", range(3))
def test_the_measured_error_is_within_15_percent_of_the_bound(seed, method):
    request = scenarios.hexagon(seed, target_count=2, by_position=True)
    radio = {"model": "nr", "bandwidths_mhz": [5, 10], "min_symbols": 2, "max_symbols": 4}
    rus = [ru | {"split": "7.2a", "max_power_dbm": 50} for ru in request["network"]["rus"]]
    network = sarams.Network.model_validate(
        request["network"] | {"radio": radio, "rus": rus, "total_power_dbm": 50}
    )
    report = sarams.Report.model_validate(
        {"targets": request["targets"], "options": PATIENT | {"method": method}}
    )
    allocation, receiver = sarams.Allocator(network).allocate(report), RangingReceiver(Deployment(network))
    assert allocation.warnings == []
    for given, scored in zip(report.targets, allocation.targets, strict=True):
        random = np.random.default_rng(seed)
        fixes_m = receiver.measure(random, allocation.rus, given, 3000, every_symbol=True).fixes_m
        errors_m = abs(fixes_m - complex(*given.position.coordinates))
        assert np.mean(errors_m**2) == pytest.approx(scored.speb_m2, rel=0.15)


def test_with_split_7_2b_the_bound_is_cautious_and_not_far_off():
    network = sarams.Network.model_validate(scenarios.hexagon_network(power_share=1))
    rows = [row for row in deliver(network, 0, 2, 600, 0) if row.method == "exact"]
    assert [row.has_split_7_2b for row in rows] == [True, True]
    assert all(0.6 < row.measured_mse_m2 / row.nr_speb_m2 < 1.1 for row in rows)


def test_one_symbol_at_the_summed_snr_stands_for_many():
    def mse_m2(symbols):
        echo = simulate_echo(
            np.random.default_rng(symbols), np.full(3000, 420.0), 30e3, 132, symbols, 2 / symbols
        )
        ranging = estimate_range(echo, 30e3)
        assert ranging.snr.mean() == pytest.approx(264, rel=0.02)
        return np.mean((ranging.range_m - 420) ** 2)

    assert mse_m2(1) == pytest.approx(mse_m2(16), rel=0.1)


def test_noise_alone_gives_no_range():
    echo = simulate_echo(np.random.default_rng(0), np.zeros(1000), 30e3, 288, 2, 0)
    assert not estimate_range(echo, 30e3).information.any()


def test_the_threshold_divides_where_the_bound_is_reached_from_where_it_is_not():
    assert error_over_bound(612, THRESHOLD_SNR_DB, 1500, 0) == pytest.approx(1, rel=0.15)
    assert 1e3 < error_over_bound(612, 12, 1500, 0) < predicted_error_over_bound(612, 12)
    assert (
        predicted_error_over_bound(3276, THRESHOLD_SNR_DB)
        < 1.15
        < predicted_error_over_bound(3276, THRESHOLD_SNR_DB - 1)
    )


@pytest.mark.parametrize("model", ["paper", "nr"])
@pytest.mark.parametrize(("margin_db", "warned"), [(0.05, set()), (-0.05, {"faint"})])
def test_an_answer_warns_when_it_rests_on_faint_echoes(margin_db, warned, model):
    radio = {"model": model, "min_symbols": 64, "max_symbols": 64}
    noise_dbm = 10 * math.log10(1.380649e-23 * 290 * 30e3 * 1000) + 7
    gain_db = THRESHOLD_SNR_DB + margin_db + noise_dbm - 23 - 10 * math.log10(64)
    helped = target("helped", gain_db=-120, a=0, b=90, c=45)
    helped["detections"][2]["gain_db"] = gain_db - 10
    request = {
        "network": one_du_network(600, "a", "b", "c", radio=radio),
        "targets": [helped, target("faint", gain_db, a=0, b=90)],
    }
    for ru in request["network"]["rus"]:
        ru["fronthaul_mbps"] = 10_000
    assert oracle.warned(allocate(request), "below_threshold_snr") == warned
