"""Every refusal names the field and the fix."""

import json
import pickle

import pytest

from sarams import InvalidInputError, Network, Report
from sarams.schema.explain import validate
from sarams.schema.reading import decode_text, parse_json, parse_yaml

RU = {"id": "a", "du": "d", "split": "8"}


def faults(model, document):
    with pytest.raises(InvalidInputError) as caught:
        validate(model, document)
    return caught.value.faults


def detection(**fields):
    return {"targets": [{"id": "t", "detections": [{"ru": "a", "aoa_deg": 0, "gain_db": -130} | fields]}]}


def inline(**network):
    return {"targets": [], "network": network}


def options(**fields):
    return {"targets": [], "options": fields}


DETECTION = "targets[0].detections[0]"
REFUSALS = [
    (detection(gain_db=2e-14), f"{DETECTION}.gain_db", "linear gain; give it in dB: -137.0"),
    (detection(gain_db=137), f"{DETECTION}.gain_db", "write -137"),
    (detection(gain_db=0), f"{DETECTION}.gain_db", "negative in dB"),
    (detection(gain_db="-137"), f"{DETECTION}.gain_db", "without quotes"),
    (detection(aoa_deg=float("nan")), f"{DETECTION}.aoa_deg", "finite"),
    (detection(aoa_deg=10**400), f"{DETECTION}.aoa_deg", "finite"),
    (detection(aoa_deg=True), f"{DETECTION}.aoa_deg", "must be a number"),
    (detection(path_overlap=30), f"{DETECTION}.path_overlap", "at most 1"),
    (detection(ru=1), f"{DETECTION}.ru", "in quotes"),
    (detection(aoa=1), f"{DETECTION}.aoa", "did you mean 'aoa_deg'"),
    ({"Targets": []}, "Targets", "did you mean 'targets'"),
    ({}, "targets", "required"),
    ([], "", "must be an object"),
    ({"targets": [], "colour": 1}, "colour", "The fields here are network, interval"),
    ({"targets": [], "<text>\n": 1}, "['<text>\\n']", "not a field"),
    ({"targets": [{"id": "{at}"}, {"id": "{at}"}]}, "targets[1].id", "'{at}' names two targets"),
    (
        {"targets": [{"id": "t", "detections": detection()["targets"][0]["detections"] * 2}]},
        "targets[0].detections[1].ru",
        "twice",
    ),
    ({"targets": [], "interval": True}, "interval", "a number or a string"),
    ({"targets": [], "interval": float("inf")}, "interval", "finite"),
    ({"targets": [], "network": 3}, "network", "id, or a whole network"),
    ({"targets": [], "network": "a/b"}, "network", "without '/'"),
    (
        {"targets": [], "overrides": {"ru 1": {"availible": False}}},
        "overrides['ru 1'].availible",
        "'available'",
    ),
    ({"targets": [], "overrides": {"a/b": {}}}, "overrides['a/b']", "without '/'"),
    ({"targets": [], "overrides": {"a": {"available": "no"}}}, "overrides.a.available", "true or false"),
    (options(time_limit=5), "options.time_limit", "did you mean 'time_limit_ms'"),
    (options(method="fast"), "options.method", "'exact', 'bcd'"),
    (options(work_limit=1.5), "options.work_limit", "whole number"),
    (
        detection() | {"options": {"objective": "min_power"}},
        "targets[0].accuracy_m",
        "give one for every target",
    ),
    (inline(rus=[RU | {"min_power_dbm": 24}]), "network.rus[0].min_power_dbm", "raise max_power_dbm"),
    (inline(rus=[RU | {"min_power_dbm": 20}], total_power_dbm=10), "network.total_power_dbm", "at least 20,"),
    (inline(rus=[RU | {"position": {"x_m": 1, "lat": 2}}]), "network.rus[0].position", "either x_m and y_m"),
    (inline(rus=[RU | {"position": {"lat": 1, "long": 2}}]), "network.rus[0].position.long", "mean 'lon'"),
    (inline(rus=[RU | {"position": {"lat": 144, "lon": -37}}]), "network.rus[0].position.lat", "at most 90"),
    (
        inline(
            rus=[RU | {"position": {"lat": 1, "lon": 2}}, RU | {"id": "b", "position": {"x_m": 0, "y_m": 0}}]
        ),
        "network.rus[1].position",
        "use one kind",
    ),
    (inline(radio={"model": "nr", "bandwidths_mhz": [12]}), "network.radio.bandwidths_mhz[0]", "5, 10, 15"),
    (inline(radio={"model": "nr", "carrier_ghz": 28}), "network.radio.subcarrier_spacing_khz", "60, 120"),
    (
        inline(radio={"model": "nr", "carrier_ghz": 60, "subcarrier_spacing_khz": 60}),
        "network.radio.subcarrier_spacing_khz",
        "120, 480, 960 for NR at 60 GHz (FR2-2)",
    ),
    (inline(radio={"model": "nr", "carrier_ghz": 77}), "network.radio.carrier_ghz", "FR2-2 ends"),
    (inline(rus=[RU, RU]), "network.rus[1].id", "'a' names two"),
    (inline(dus=[{"id": "d"}, {"id": "d"}]), "network.dus[1].id", "'d' names two"),
    (inline(rus=[RU | {"fronthall_mbps": 1}]), "network.rus[0].fronthall_mbps", "'fronthaul_mbps'"),
    (inline(rus=[RU | {"min_bandwidth_mhz": 1}]), "network.rus[0].min_bandwidth_mhz", "remove it"),
    (inline(rus=[RU | {"split": "7.2x"}]), "network.rus[0].split", "choose '7.2a'"),
    (inline(rus=[RU | {"split": "7-2X"}]), "network.rus[0].split", "or '7.2b'"),
    (inline(rus=[RU | {"split": [8]}]), "network.rus[0].split", "one of '8'"),
    (inline(radio={"min_symbols": 600}), "network.radio.min_symbols", "raise max_symbols"),
    (inline(radio={"bandwidths_mhz": []}), "network.radio.bandwidths_mhz", "at least 1"),
    (inline(radio={"bandwidths_mhz": [2e7]}), "network.radio.bandwidths_mhz[0]", "at most 10000"),
    (inline(radio={"bandwidths_mhz": [10, 10]}), "network.radio.bandwidths_mhz[1]", "twice"),
    (inline(radio={"bandwidths_mhz": [0.03]}), "network.radio.bandwidths_mhz[0]", "at least 0.06 MHz"),
    (inline(radio={"min_bandwidth_mhz": 200}), "network.radio.min_bandwidth_mhz", "100 or less"),
    (inline(radio={"cfar_guard_cells": 40}), "network.radio.cfar_guard_cells", "at most"),
    (inline(radio={"detection_probability": 0.001}), "network.radio.detection_probability", "raise it"),
]


@pytest.mark.parametrize(("document", "field", "advice"), REFUSALS, ids=[field for _, field, _ in REFUSALS])
def test_one_slip_gets_one_fault(document, field, advice):
    (fault,) = faults(Report, document)
    assert fault.field == field
    assert advice in fault.message


@pytest.mark.parametrize(
    "bad", ["", "x" * 129, "a/b", "a\nb", "a\n", "a\x00", "a\u202eb", "a\xa0b", "\ud800"]
)
def test_ids_that_are_refused(bad):
    assert [fault.field for fault in faults(Network, {"dus": [{"id": bad}]})] == ["dus[0].id"]


@pytest.mark.parametrize("good", ["x" * 128, "mât 7", "基站", "'; DROP TABLE networks; --", '<b>"{}"\\'])
def test_ids_that_are_kept(good):
    assert validate(Network, {"dus": [{"id": good}]}).dus[0].id == good


@pytest.mark.parametrize(
    ("given", "split"), [(8, "8"), (8.0, "8"), (7.1, "7.1"), (7.2, "7.2"), ("7.2A", "7.2a")]
)
def test_a_split_may_be_a_number_or_upper_case(given, split):
    assert validate(Network, {"rus": [RU | {"split": given}]}).rus[0].split == split


def test_a_whole_number_may_be_written_as_a_float():
    assert validate(Network, {"radio": {"max_symbols": 280.0}}).radio.max_symbols == 280


def many_echoes(count):
    seen = [{"ru": f"r{k}", "aoa_deg": 0, "gain_db": -1} for k in range(1000)]
    return {
        "targets": [
            {"id": f"t{first}", "detections": seen[: count - first]} for first in range(0, count, 1000)
        ]
    }


@pytest.mark.parametrize(
    ("build", "limit", "field"),
    [
        (lambda n: inline(rus=[RU | {"id": f"r{k}"} for k in range(n)]), 1024, "network.rus"),
        (lambda n: {"targets": [{"id": f"t{q}"} for q in range(n)]}, 10_000, "targets"),
        (many_echoes, 200_000, "targets"),
        (lambda n: inline(radio={"max_symbols": n}), 8960, "network.radio.max_symbols"),
        (
            lambda n: inline(radio={"bandwidths_mhz": list(range(1, n + 1))}),
            32,
            "network.radio.bandwidths_mhz",
        ),
        (lambda n: options(time_limit_ms=n), 60_000, "options.time_limit_ms"),
    ],
)
def test_both_sides_of_each_limit(build, limit, field):
    validate(Report, build(limit))
    (fault,) = faults(Report, build(limit + 1))
    assert fault.field == field
    assert str(limit) in fault.message.replace(",", "")


def test_a_flood_of_faults_is_cut_short():
    assert len(faults(Report, {"targets": [{}] * 5000})) == 20


def test_an_error_survives_the_trip_from_a_worker_process():
    error = InvalidInputError(*faults(Report, {}))
    assert pickle.loads(pickle.dumps(error)).faults == error.faults


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_encodings(encoding):
    assert parse_json(decode_text(json.dumps({"id": "mât"}, ensure_ascii=False).encode(encoding))) == {
        "id": "mât"
    }


@pytest.mark.parametrize(
    ("parse", "data", "message"),
    [
        (parse_json, b" \n", "empty"),
        (parse_json, '{\n"id": "mât"}'.encode("cp1252"), "Line 2 is not valid UTF-8"),
        (parse_json, b'{"a": 1,\n "b": }', "line 2, column 7"),
        (parse_json, b'{"a": [{"b": 1, "c": 2, "b": 1}]}', r"^a\[0\]\.b: is given twice"),
        (parse_json, b'{"a": {"b": 1, "b": 1}, "a": 2}', r"^a: is given twice"),
        (parse_json, b"[" * 100_000, "nested more than 32"),
        (parse_json, b"9" * 5000, "thousands of digits"),
        (parse_yaml, b"a: 1\na: 2", "line 2.*duplicate key"),
        (parse_yaml, b"a: 1\ntotal_power_dbm:\nb: 2", "has no value"),
        (parse_yaml, "a:\xa01\nb: 2".encode(), "no-break space"),
        (parse_yaml, b"a: [1", "Invalid YAML at line"),
        (parse_yaml, b"a: !!python/object/apply:print [1]", "Invalid YAML"),
        (parse_yaml, b"a: &a [*a]", "nested more than 32"),
    ],
    ids=range(13),
)
def test_unreadable_documents(parse, data, message):
    with pytest.raises(InvalidInputError, match=message):
        parse(decode_text(data))


def test_yaml_reads_values_as_json_would():
    assert parse_yaml("p: 1e-7\nid: no\nat: 2026-01-02\nn: 010") == {
        "p": 1e-7,
        "id": "no",
        "at": "2026-01-02",
        "n": 10,
    }
