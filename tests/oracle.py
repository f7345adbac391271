"""The model written a second time, straight from the paper, sharing no code with the product.

It works on plain dicts, one option at a time, and scores with det J = Σ x_i x_j sin²(φ_i − φ_j).
"""

import itertools
import math

import pytest

from tests import frame_oracle, spatial_oracle, terrain_oracle

RADIO = {
    "model": "paper",
    "subcarrier_spacing_khz": 30,
    "bandwidths_mhz": [10, 20, 40, 50, 60, 80, 90, 100],
    "min_bandwidth_mhz": 0,
    "min_symbols": 42,
    "max_symbols": 560,
    "fft_padding": "power_of_two",
}
RU = {
    "max_power_dbm": 23,
    "min_power_dbm": -math.inf,
    "max_bandwidth_mhz": math.inf,
    "fronthaul_mbps": 500,
    "compute_gops": 90,
    "rx_antennas": 8,
    "noise_figure_db": 7,
    "max_airtime": 1,
    "azimuth_deg": None,
    "available": True,
}
BLOCKS_AT_30_KHZ = {10: 24, 20: 51, 40: 106, 50: 133, 60: 162, 80: 217, 90: 245, 100: 273}
ROUNDING = 1 + 1e-11


def watts(dbm):
    return 10 ** (dbm / 10) / 1000


def radio_of(request):
    frame = request["network"].get("frame")
    return (
        RADIO
        | request["network"].get("radio", {})
        | ({} if frame is None else {"frame": frame_oracle.FRAME | frame})
    )


def rus_of(request):
    overrides = request.get("overrides", {})
    return [RU | ru | overrides.get(ru["id"], {}) for ru in request["network"]["rus"]]


def budget_w(request):
    return watts(request.get("total_power_dbm", request["network"].get("total_power_dbm", math.inf)))


def subcarriers(radio, bandwidth_mhz):
    if "frame" in radio:
        return 48 * (BLOCKS_AT_30_KHZ[bandwidth_mhz] // 4)
    if radio["model"] != "paper":
        return 12 * BLOCKS_AT_30_KHZ[bandwidth_mhz]
    return int(bandwidth_mhz * 1000 // radio["subcarrier_spacing_khz"])


def airtime(radio, bandwidth_mhz, m):
    if "frame" in radio:
        return m / radio["max_symbols"]
    widest = subcarriers(radio, max(radio["bandwidths_mhz"]))
    return subcarriers(radio, bandwidth_mhz) * m / (widest * radio["max_symbols"])


def weight(radio, bandwidth_mhz, m):
    if radio["model"] != "paper" and m:
        return m * (subcarriers(radio, bandwidth_mhz) ** 2 - 1)
    return m * bandwidth_mhz**3


def loads(radio, ru, bandwidth_mhz, m):
    """Fronthaul in Mbit/s, and the GOPS in the RU and in the DU."""
    spacing = radio["subcarrier_spacing_khz"] * 1000
    t, n_s, n_rx = 15 / 14 / spacing, subcarriers(radio, bandwidth_mhz), ru["rx_antennas"]
    n_fft = 2 ** math.ceil(math.log2(n_s))
    f_s = n_fft * spacing
    n_p, m_p = (n_s, m) if radio["fft_padding"] == "none" else (n_fft, 2 ** math.ceil(math.log2(m)))
    sync = (6 * n_s + 29 * n_fft) / t
    fft = 4 * n_rx * n_fft * math.log2(n_fft) / t
    bf, zf = 7 * n_rx / t, n_s * 17 / t
    rd = (4 * n_p * m_p * math.log2(n_p * m_p) + 3 * n_p * m_p) * 17 / (m * t)
    cfar = (32 - 8) * min(128, n_p) * min(128, m_p) * 17 / (m * t)
    rate, shifted = {
        "8": (2 * 12 * n_rx * f_s, 0),
        "7.1": (2 * 12 * n_rx * n_s / t, sync + fft),
        "7.2a": (2 * 32 * n_s / t, sync + fft + bf),
        "7.2": (2 * 32 * n_s / t, sync + fft + bf + zf),
        "7.2b": (32 * 128 * 128 * 10 * 10 / (t * m * 17), sync + fft + bf + zf + rd),
    }[ru["split"]]
    total = sync + fft + bf + zf + rd + cfar
    return rate * m / radio["max_symbols"] / 1e6, (40 * n_rx * f_s + shifted) / 1e9, (total - shifted) / 1e9


def feasible_options(radio, ru):
    """Every (bandwidth, symbols, DU GOPS) within the RU's own limits. Nothing is pruned."""
    options = []
    symbols = range(radio["min_symbols"], radio["max_symbols"] + 1)
    if "frame" in radio:
        symbols = frame_oracle.symbol_counts(radio)
    for bandwidth_mhz, m in itertools.product(radio["bandwidths_mhz"], symbols):
        fronthaul, ru_gops, du_gops = loads(radio, ru, bandwidth_mhz, m)
        if (
            radio["min_bandwidth_mhz"] <= bandwidth_mhz <= ru["max_bandwidth_mhz"]
            and fronthaul <= ru["fronthaul_mbps"] * ROUNDING
            and ru_gops <= ru["compute_gops"] * ROUNDING
            and airtime(radio, bandwidth_mhz, m) <= ru["max_airtime"] * ROUNDING
        ):
            options.append((bandwidth_mhz, m, du_gops))
    return options


def ceiling_w(radio, ru, bandwidth_mhz):
    if not (bandwidth_mhz and "frame" in radio):
        return watts(ru["max_power_dbm"])
    elements = subcarriers(radio, bandwidth_mhz) / radio["frame"]["comb"]
    return min(watts(ru["max_power_dbm"]), watts(ru.get("max_epre_dbm", math.inf)) * elements)


def has_places(radio, rus, bandwidths_mhz):
    """Zero for a silent RU."""
    if "frame" not in radio:
        return True
    prbs = [mhz and subcarriers(radio, mhz) // 12 for mhz in bandwidths_mhz]
    return frame_oracle.can_be_placed(
        radio["frame"], rus, prbs, BLOCKS_AT_30_KHZ[max(radio["bandwidths_mhz"])]
    )


def detections_of(request, target):
    """Those given, and one from the radar equation for each other RU that sees a position in metres."""
    found = list(target.get("detections", []))
    passed_over = {detection["ru"] for detection in found} | terrain_oracle.blocked(
        request["network"], target
    )
    for ru, registered in zip(rus_of(request), request["network"]["rus"], strict=True):
        if "position" in target and "position" in ru and ru["id"] not in passed_over:
            east, north = (target["position"][axis] - ru["position"][axis] for axis in ("x_m", "y_m"))
            aoa = (math.degrees(math.atan2(east, north)) - (ru["azimuth_deg"] or 0) + 180) % 360 - 180
            distance = max(math.hypot(east, north), 1)
            gain = 8 * ru["rx_antennas"] * (299792458 / 3.5e9) ** 2 / (4 * math.pi) ** 3 / distance**4
            if abs(aoa) <= (60 if "azimuth_deg" in registered else 180) and distance <= 299792458 / 60e3:
                gain_db = 10 * math.log10(gain) + target.get("rcs_dbsm", 7)
                found.append({"ru": ru["id"], "aoa_deg": aoa, "gain_db": gain_db})
    return found


def echoes(request, target):
    """(RU index, information for each unit of power × `weight`, bearing in degrees)."""
    rus, radio = rus_of(request), radio_of(request)
    n = max(1, sum(ru["split"] == "7.2b" for ru in rus))
    a, b = math.log(0.62 / 1e-7), math.log(9)
    zeta = min(1, math.sqrt(n) / (a + 0.12 * a * b + 1.7 * b) ** (0.454 / math.sqrt(n + 0.44) - 0.38) / n)
    found = []
    for detection, (k, ru) in itertools.product(detections_of(request, target), enumerate(rus)):
        if ru["id"] == detection["ru"]:
            noise_w = 1.380649e-23 * 290 * 10 ** (ru["noise_figure_db"] / 10) * 100e6
            gain = 10 ** (detection["gain_db"] / 10) * (1 - detection.get("path_overlap", 0))
            gamma = 8 * math.pi**2 * gain / (299792458**2 * radio["subcarrier_spacing_khz"] * 1000 * noise_w)
            if radio["model"] != "paper":
                gamma = 8 * math.pi**2 * 30e3 * gain / (3 * 299792458**2 * noise_w / 100e6) / 1e18
            beta = zeta if ru["split"] == "7.2b" else 1
            found.append((k, beta * gamma * 1e18, (ru["azimuth_deg"] or 0) + detection["aoa_deg"]))
    return found


def speb_of(information_and_bearings):
    pairs = itertools.combinations(information_and_bearings, 2)
    determinant = sum(x * y * math.sin(math.radians(p - q)) ** 2 for (x, p), (y, q) in pairs)
    return sum(x for x, _ in information_and_bearings) / determinant if determinant else math.inf


def speb_m2(request, target, allocation):
    x = [ru["power_w"] * weight(radio_of(request), ru["bandwidth_mhz"], ru["symbols"]) for ru in allocation]
    return speb_of([(gain * x[k], bearing) for k, gain, bearing in echoes(request, target)])


def warned(answer, *codes):
    return {name for warning in answer["warnings"] if warning["code"] in codes for name in warning["ids"]}


def check_answer(request, answer):
    """Every constraint of (P1) holds, and every figure is that of the allocation as returned."""
    radio, rus = radio_of(request), rus_of(request)
    assert [ru["id"] for ru in answer["rus"]] == [ru["id"] for ru in rus]
    du_gops = {du["id"]: 0 for du in request["network"]["dus"]}
    for ru, given in zip(rus, answer["rus"], strict=True):
        reported = (given["fronthaul_mbps"], given["ru_gops"], given["du_gops"])
        if ru["id"] in warned(
            answer, "floors_dropped", "unknown_du", "no_feasible_option", "floor_without_place"
        ):
            ru["min_power_dbm"] = -math.inf
        assert (given["power_dbm"] is None) == (given["power_w"] == 0)
        assert given["power_w"] >= given.get("watch_floor_w", 0)
        if not given["active"]:
            assert (given["power_w"], given["bandwidth_mhz"], given["symbols"], *reported) == (0,) * 6
            assert ru["min_power_dbm"] == -math.inf or not ru["available"]
            continue
        assert ru["available"]
        assert given["subcarriers"] == subcarriers(radio, given["bandwidth_mhz"])
        assert (
            watts(ru["min_power_dbm"]) / ROUNDING <= given["power_w"] <= watts(ru["max_power_dbm"]) * ROUNDING
        )
        assert given["bandwidth_mhz"] in radio["bandwidths_mhz"]
        assert radio["min_bandwidth_mhz"] <= given["bandwidth_mhz"] <= ru["max_bandwidth_mhz"]
        assert radio["min_symbols"] <= given["symbols"] <= radio["max_symbols"]
        fronthaul, ru_gops, own_du_gops = loads(radio, ru, given["bandwidth_mhz"], given["symbols"])
        assert reported == pytest.approx((fronthaul, ru_gops, own_du_gops), rel=1e-9)
        assert given["airtime"] == pytest.approx(airtime(radio, given["bandwidth_mhz"], given["symbols"]))
        assert given["airtime"] <= ru["max_airtime"] * ROUNDING
        assert fronthaul <= ru["fronthaul_mbps"] * ROUNDING
        assert ru_gops <= ru["compute_gops"] * ROUNDING
        du_gops[ru["du"]] += own_du_gops
    for du, given in zip(request["network"]["dus"], answer["dus"], strict=True):
        assert given["gops"] == pytest.approx(du_gops[du["id"]], rel=1e-9)
        assert given["gops"] <= du.get("compute_gops", 60) * ROUNDING
    assert answer["total_power_w"] == pytest.approx(sum(ru["power_w"] for ru in answer["rus"]), rel=1e-12)
    assert sum(ru["power_w"] for ru in answer["rus"]) <= budget_w(request)
    if "frame" in radio:
        frame_oracle.check_places(radio, rus, answer, BLOCKS_AT_30_KHZ[max(radio["bandwidths_mhz"])])
    else:
        assert "reserved" not in answer
        assert not any("prs" in given for given in answer["rus"])
    _check_accuracy(request, answer)


def _check_accuracy(request, answer):
    located, weighted = [], []
    give_up_m = request.get("options", {}).get("give_up_error_m", 100)
    sheds = request.get("options", {}).get("on_shortfall") == "shed"
    codes = [warning["code"] for warning in answer["warnings"]]
    assert len(codes) == len(set(codes))
    assert warned(answer, "unlocalizable", "targets_set_aside", "targets_shed") == {
        given["id"] for given in answer["targets"] if given["status"] == "unlocalizable"
    }
    pairs = list(zip(request["targets"], answer["targets"], strict=True))
    for target, given in pairs:
        assert given["id"] == target["id"]
        if given["status"] == "unlocalizable":
            assert (given["speb_m2"], given["peb_m"]) == (None, None)
        else:
            if answer["model"] == "nr3d":
                errors = spatial_oracle.checked_errors(request, rus_of(request), target, answer, given)
            else:
                assert given["speb_m2"] == pytest.approx(
                    speb_m2(request, target, answer["rus"]), rel=1e-8, abs=0
                )
                errors = [(given["peb_m"], target.get("accuracy_m"))]
            assert given["peb_m"] == pytest.approx(math.sqrt(given["speb_m2"]))
            located.append(given["speb_m2"])
            weighted += [
                (error / min(need or 1, give_up_m if sheds else math.inf)) ** 2 for error, need in errors
            ]
            is_missed = any(error > min(need or math.inf, give_up_m) for error, need in errors)
            assert (given["status"] == "missed") == is_missed
            assert given["status"] == "ok" or answer["objective"] == "min_error"
    assert answer["worst_speb_m2"] == max(located, default=None)
    certificate = answer["certificate"]
    keeps_watch = answer["objective"] == "min_airtime" and any(
        ru.get("watch_floor_w") for ru in answer["rus"]
    )
    assert (certificate is None) == (not located and not keeps_watch)
    if certificate:
        is_free = certificate == {"value": 0, "lower_bound": 0, "gap": 0}
        if is_free:
            assert all("prior_m2" in target for target, given in pairs if given["status"] == "ok")
        else:
            assert 0 < certificate["lower_bound"] <= certificate["value"]
            assert certificate["gap"] == pytest.approx(certificate["value"] / certificate["lower_bound"] - 1)
        if answer["objective"] == "min_airtime":
            assert certificate["value"] == max(ru["airtime"] for ru in answer["rus"])
        elif answer["objective"] == "min_power":
            assert (certificate["value"], max(weighted) <= 1) == (answer["total_power_w"], True)
        else:
            assert certificate["value"] == pytest.approx(max(weighted), rel=1e-14, abs=0)
        within_gap = certificate["gap"] <= request.get("options", {}).get("gap", 1e-4)
        assert answer["status"] == ("optimal" if within_gap else "feasible")
