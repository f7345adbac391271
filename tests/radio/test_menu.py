import itertools

import pytest

from sarams.radio.menu import Capability, pruned_menu
from sarams.radio.models import model_of
from sarams.radio.physics import noncoherent_penalty
from sarams.schema.network import SPLITS, Radio, Ru
from tests import oracle

KNOWN_MENUS = {
    "8": [(20, 47, 56.9), (10, 94, 29.0), (10, 64, 21.6)],
    "7.1": [(20, 78, 59.5), (20, 64, 34.4), (10, 156, 29.8), (10, 128, 18.0), (10, 64, 17.0)],
    "7.2a": [
        *[(20, 234, 41.1), (20, 128, 36.4), (20, 64, 34.4)],
        *[(10, 469, 20.5), (10, 256, 18.2), (10, 128, 17.9), (10, 64, 17.0)],
    ],
    "7.2": [
        *[(20, 234, 40.8), (20, 128, 36.1), (20, 64, 34.1)],
        *[(10, 469, 20.4), (10, 256, 18.0), (10, 128, 17.8), (10, 64, 16.8)],
    ],
    "7.2b": [(20, 512, 0.4), (10, 560, 0.3)],
}


def menu_of(radio=None, **ru):
    menu = pruned_menu(Capability.of(Radio(**radio or {}), Ru(id="ru", du="du", **ru)))
    return menu.rows[1:][["bandwidth_mhz", "symbols", "du_gops"]].tolist()


@pytest.mark.parametrize("split", SPLITS)
def test_default_menus(split):
    strongest_first = [(mhz, m, round(gops, 1)) for mhz, m, gops in menu_of(split=split)[::-1] if gops <= 60]
    assert strongest_first == KNOWN_MENUS[split]


@pytest.mark.parametrize(("split", "padding"), list(itertools.product(SPLITS, ["power_of_two", "none"])))
def test_pruning_keeps_exactly_the_undominated_options(split, padding):
    radio = {"fft_padding": padding, "bandwidths_mhz": [10, 20, 40, 50], "max_symbols": 140}
    ru = {"split": split, "fronthaul_mbps": 2500, "compute_gops": 120, "rx_antennas": 4}
    options = oracle.feasible_options(oracle.RADIO | radio, oracle.RU | ru)
    undominated = [
        (b, m)
        for b, m, load in options
        if not any(c**3 * n > b**3 * m and other <= load * (1 + 1e-12) for c, n, other in options)
    ]
    assert [(b, m) for b, m, _ in menu_of(radio, **ru)] == sorted(undominated, key=lambda o: o[0] ** 3 * o[1])


def test_a_bandwidth_cap_revives_a_dominated_option():
    wideband = {"split": "7.2b", "fronthaul_mbps": 10_000, "compute_gops": 300}
    assert 10 not in {mhz for mhz, _, _ in menu_of(**wideband)}
    assert {mhz for mhz, _, _ in menu_of(**wideband, max_bandwidth_mhz=15)} == {10}


def test_rus_that_differ_in_nothing_that_matters_share_one_menu():
    first = Ru(id="a", du="x", split="7.1", max_bandwidth_mhz=41, noise_figure_db=3)
    second = Ru(id="b", du="y", split="7.1", max_bandwidth_mhz=49, max_power_dbm=10)
    assert pruned_menu(Capability.of(Radio(), first)) is pruned_menu(Capability.of(Radio(), second))


@pytest.mark.parametrize(
    ("carrier_ghz", "spacing_khz", "bandwidth_mhz", "blocks"),
    [
        (3.5, 15, 50, 270),
        (3.5, 30, 35, 92),
        (3.5, 60, 100, 135),
        (24.25, 60, 100, 132),
        (28, 120, 400, 264),
        (52.6, 60, 50, 66),
        (60, 120, 100, 66),
        (60, 480, 1600, 248),
        (71, 960, 2000, 148),
    ],
)
def test_nr_fills_whole_resource_blocks(carrier_ghz, spacing_khz, bandwidth_mhz, blocks):
    radio = Radio(
        model="nr",
        carrier_ghz=carrier_ghz,
        subcarrier_spacing_khz=spacing_khz,
        bandwidths_mhz=[bandwidth_mhz],
    )
    assert model_of(radio).subcarriers(bandwidth_mhz) == 12 * blocks


def test_noncoherent_penalty():
    penalties = [noncoherent_penalty(Radio(), count) for count in range(5)]
    assert penalties == pytest.approx([1, 1, 0.937556, 0.884774, 0.840552], abs=1e-6)


def test_a_whole_number_of_subcarriers_is_not_rounded_down():
    assert [model_of(Radio()).subcarriers(n * 3 / 100) for n in range(2, 4000)] == list(range(2, 4000))
