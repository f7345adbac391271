import csv

import numpy as np
import pytest

import sarams
from sarams.cli import main
from sarams.radio.physics import SPEED_OF_LIGHT_M_PER_S
from sarams.schema.allocation import Prs
from sarams.sim.air.channel import Channel, with_noise
from sarams.sim.air.detector import RangeDoppler
from sarams.sim.air.signal import Signal
from sarams.sim.deployment import Deployment
from sarams.study import air_check
from sarams.study.air_check import Flight, fly

NETWORK = sarams.Network.model_validate(air_check.three_masts())
PRS = Prs(
    start_prb=4,
    prbs=24,
    comb=6,
    re_offset=4,
    sequence_id=3001,
    epre_dbm=0,
    max_radial_m_per_s=42,
    period_slots=10,
    resources=[{"slot": slot, "first_symbol": 2} for slot in (0, 1, 5, 6)],
)


def test_with_our_places_the_receiver_reaches_the_promise():
    flown = fly(Flight("min_airtime", "own"), 150, seed=0)
    assert flown.direct_snr_db > 30
    for error in (flown.horizontal, flown.vertical):
        # A quantile of 150 trials is good to about 8%.
        assert error.reached_m == pytest.approx(error.promised_m, rel=0.25)


def test_in_one_shared_place_it_does_not():
    flown = fly(Flight("min_airtime", "shared"), 20, seed=0)
    assert flown.horizontal.share_within < 0.2
    assert flown.horizontal.reached_m > 10 * flown.horizontal.promised_m


def test_a_hovering_drone_is_removed_with_the_clutter():
    assert fly(Flight("min_airtime", "own", 0), 10, seed=0).detected_share < 0.2


def test_a_symbol_holds_the_standards_sequence_on_its_comb():
    # The second symbol of slot 26, which is slot 6 of the second radio frame.
    c_init = (2**22 * 2 + 2**10 * (14 * 6 + 3 + 1) * (2 * 953 + 1) + 953) % 2**31
    x1, x2, bits = 1, c_init, []
    for _ in range(1600 + 2 * 56):
        bits.append((x1 ^ x2) & 1)
        x1 = x1 >> 1 | (x1 & 0b1001).bit_count() % 2 << 30
        x2 = x2 >> 1 | (x2 & 0b1111).bit_count() % 2 << 30
    signs = 1 - 2 * np.array(bits[1600 + 2 * 8 :])

    signal = Signal.of(NETWORK.radio, PRS)
    row = signal.symbols.tolist().index(14 * 26 + 3)
    assert len(signal.symbols) == 96
    assert signal.values[row] == pytest.approx((signs[::2] + 1j * signs[1::2]) / 2**0.5)
    assert signal.subcarriers[row].tolist() == list(range(48 + 1, 12 * 28, 6))
    assert signal.times_s[row] == pytest.approx(3e-3 + 3.5 * 0.5e-3 / 14, abs=1e-6)


def test_a_direct_signal_has_friiss_strength_and_keeps_to_its_comb():
    def channel(re_offset):
        places = {0: PRS, 1: PRS.model_copy(update={"re_offset": re_offset, "sequence_id": 7})}
        signals = {mast: Signal.of(NETWORK.radio, prs) for mast, prs in places.items()}
        return Channel(Deployment(NETWORK), 0, places, signals)

    element_dbi = 8 - 12 * (30 / 65) ** 2
    loss_db = 20 * np.log10(4 * np.pi * 200 * 3**0.5 * 3.5e9 / SPEED_OF_LIGHT_M_PER_S)
    noise_dbm = -173.98 + 7 + 10 * np.log10(30e3)
    powers_db = 20 * np.log10(abs(channel(PRS.re_offset).direct(1)))
    assert abs(powers_db - (2 * element_dbi - loss_db - noise_dbm)).max() < 0.02
    assert not channel(5).direct(1).any()


@pytest.mark.parametrize("radial_m_per_s", [-30, 8])
def test_range_and_speed_are_read_beside_a_building_40_db_stronger(radial_m_per_s):
    signal = Signal.of(NETWORK.radio, PRS)
    channel = Channel(Deployment(NETWORK), 0, {0: PRS}, {0: signal})
    drone = channel.echo(np.array([0, 50, 25]), np.array([0, -radial_m_per_s, 0]), 0.1)
    building = channel.echo(np.array([0, 45, 25]), np.zeros(3), 1000)
    samples = with_noise(np.random.default_rng(0), drone + building)
    peak = RangeDoppler(NETWORK.radio, signal, PRS.max_radial_m_per_s).strongest(samples)
    assert peak.values[0] == pytest.approx(150, abs=0.5)
    assert peak.radial_m_per_s == pytest.approx(radial_m_per_s, abs=0.1)


def test_the_command_writes_the_part(tmp_path, capsys, monkeypatch):
    flights = (Flight("min_airtime", "own"), Flight("min_airtime", "shared"))
    monkeypatch.setattr(air_check, "FLIGHTS", flights)
    assert main(["study", "--out", str(tmp_path), "--only", "air", "--draws", "6"]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"air.csv", "air.png", "air.pdf"}
    with (tmp_path / "air.csv").open(encoding="utf-8") as file:
        own, shared = csv.DictReader(file)
    assert float(own["vertical_reached_m"]) == pytest.approx(
        fly(flights[0], 3, 0).vertical.reached_m, rel=1e-3
    )
    assert (shared["places"], shared["trials"]) == ("shared", "3")
    assert "shared" in capsys.readouterr().out
