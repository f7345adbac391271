import copy
import io
import json
import re

import pytest
from pycrate_asn1dir.F1AP import F1AP_IEs

from sarams import Allocator
from sarams.cli import main
from tests.support import one_du_network, target

ODD = 'b" é * }); @include \\'
RADIO = {"model": "nr", "bandwidths_mhz": [20, 40, 100]}


def network_with(frame, **radio):
    network = one_du_network(1e4, "a", ODD, "c", "d", "unlit", radio=RADIO | radio)
    for ru in network["rus"][:-1]:
        ru |= {"compute_gops": 1e4, "fronthaul_mbps": 1e5, "min_power_dbm": 0}
    return network if frame is None else network | {"frame": frame}


def answer_for(network):
    report = {"targets": [target("p", **{"a": 0, ODD: 50, "c": 100, "d": 140})]}
    return json.loads(Allocator(network).allocate(report).model_dump_json())


@pytest.fixture(scope="module")
def framed():
    network = network_with({})
    return answer_for(network), network


@pytest.fixture
def export(tmp_path, capsys):
    def run(answer, network, *flags):
        (tmp_path / "answer").write_text(json.dumps(answer))
        (tmp_path / "network").write_text(json.dumps(network))
        status = main(["export", str(tmp_path / "answer"), "--network", str(tmp_path / "network"), *flags])
        return status, *capsys.readouterr()

    return run


def sent_in(answer, slots):
    """For each lit RU: slot, symbol, the symbol's place in its resource, comb, offset, sequence and PRBs."""
    return {
        ru["id"]: sorted(
            (
                *(start + resource["slot"], resource["first_symbol"] + step, step),
                *(prs["comb"], prs["re_offset"], prs["sequence_id"]),
                *(prs["start_prb"], prs["start_prb"] + prs["prbs"]),
            )
            for start in range(0, slots, prs["period_slots"])
            for resource in prs["resources"]
            for step in range(prs["comb"])
        )
        for ru in answer["rus"]
        if (prs := ru["prs"])
    }


def through_asn1(configuration):
    codec = F1AP_IEs.PRSConfiguration
    codec.from_jer(json.dumps(configuration))
    codec.from_aper(codec.to_aper())
    (resource_set,) = codec.get_val()["pRSResourceSet-List"]
    return resource_set


def sent_by_f1ap(resource_set, slots):
    def number(field):
        return int(re.sub(r"\D", "", resource_set[field]))

    first_prb = resource_set["startPRB"]
    return sorted(
        (
            start + resource["resourceSlotOffset"] + repeat * number("resourceTimeGap"),
            *(resource["resourceSymbolOffset"] + step, step),
            *(number("combSize"), resource["rEOffset"], resource["sequenceID"]),
            *(first_prb, first_prb + 24 + 4 * (resource_set["pRSbandwidth"] - 1)),
        )
        for start in range(resource_set["resourceSetSlotOffset"], slots, number("resourceSetPeriodicity"))
        for resource in resource_set["pRSResource-List"]
        for repeat in range(number("resourceRepetitionFactor"))
        for step in range(number("resourceNumberofSymbols"))
    )


def oai_sections(text):
    sections = {}
    for section in text.strip().split("\n\n"):
        ru_id, _ = json.JSONDecoder().raw_decode(section.removeprefix("# RU "))
        first, *settings, last = (line for line in section.splitlines() if not line.startswith("#"))
        assert (first, last) == ("prs_config = ({", "});")
        pairs = (re.fullmatch(r"  (\w+) = ([\d\[\], ]+);", line).groups() for line in settings)
        sections[ru_id] = {field: json.loads(value) for field, value in pairs}
    return sections


def sent_by_oai(config, slots):
    """The gNB asks of each slot whether it is a repetition of each resource."""
    period, set_offset = config["PRSResourceSetPeriod"]
    return sorted(
        (
            *(slot, config["SymbolStart"][k] + step, step),
            *(config["CombSize"], config["REOffset"][k], config["NPRS_ID"][k]),
            *(config["RBOffset"], config["RBOffset"] + config["NumRB"]),
        )
        for slot in range(slots)
        for k in range(config["NumPRSResources"])
        for repeat in range(config["PRSResourceRepetition"])
        if (slot - set_offset - config["PRSResourceOffset"][k]) % period
        == repeat * config["PRSResourceTimeGap"]
        for step in range(config["NumPRSSymbols"][k])
    )


@pytest.mark.parametrize(
    ("frame", "radio"),
    [
        ({}, {}),
        ({"comb": 2}, {}),
        ({"comb": 4, "tdd": "DSUU"}, {"subcarrier_spacing_khz": 15, "bandwidths_mhz": [10, 50]}),
        ({"comb": 12, "tdd": "UDDSUUDDDD"}, {"subcarrier_spacing_khz": 60, "bandwidths_mhz": [40, 100]}),
        ({}, {"carrier_ghz": 28, "subcarrier_spacing_khz": 120, "bandwidths_mhz": [50, 100]}),
    ],
)
def test_both_formats_send_what_the_answer_says(export, frame, radio):
    network = network_with(frame, **radio)
    answer = answer_for(network)
    rus, slots = {ru["id"]: ru for ru in answer["rus"]}, 40
    expected = sent_in(answer, slots)
    assert len(expected) == 4
    assert {ru_id: len(sent) for ru_id, sent in expected.items()} == {
        ru_id: ru["symbols"] for ru_id, ru in rus.items() if ru["power_w"]
    }
    if frame == {"comb": 2}:
        assert any(rus[ru_id]["prs"]["start_prb"] for ru_id in expected)

    sets = {ru_id: through_asn1(value) for ru_id, value in json.loads(export(answer, network)[1]).items()}
    assert {ru_id: sent_by_f1ap(value, slots) for ru_id, value in sets.items()} == expected
    for ru_id, value in sets.items():
        assert value["subcarrierSpacing"] == f"kHz{radio.get('subcarrier_spacing_khz', 30)}"
        assert -0.001 <= rus[ru_id]["prs"]["epre_dbm"] - value["pRSResourceTransmitPower"] < 1

    sections = oai_sections(export(answer, network, "--format", "oai")[1])
    assert sections["unlit"] == {"NumPRSResources": 0}
    assert {
        ru_id: sent_by_oai(config, slots) for ru_id, config in sections.items() if config["NumPRSResources"]
    } == expected


def changed(answer, **prs):
    answer = copy.deepcopy(answer)
    answer["rus"][0]["prs"] |= prs
    return answer


def test_the_encoder_refuses_a_value_out_of_range(export, framed):
    configuration = json.loads(export(*framed)[1])["a"]
    configuration["pRSResourceSet-List"][0]["pRSResourceTransmitPower"] = 51
    with pytest.raises(Exception, match="out of constraint"):
        through_asn1(configuration)


@pytest.mark.parametrize(
    ("radio", "arfcn"),
    [
        ({"carrier_ghz": 3.6192, "bandwidths_mhz": [40]}, 640_008),  # 3619.2 MHz less 53 PRBs
        ({"carrier_ghz": 2.6, "bandwidths_mhz": [40]}, 516_184),
        ({"carrier_ghz": 28.00008, "subcarrier_spacing_khz": 120, "bandwidths_mhz": [100]}, 2_078_375),
    ],
)
def test_point_a_follows_from_the_carrier_unless_it_is_given(export, radio, arfcn):
    network = network_with({}, **radio)
    answer = answer_for(network)
    for flags, expected in (([], arfcn), (["--point-a", "0"], 0)):
        _, out, err = export(answer, network, *flags)
        assert {through_asn1(value)["pointA"] for value in json.loads(out).values()} == {expected}
        assert ("--point-a" in err) == (not flags)


@pytest.mark.parametrize(("epre_dbm", "whole_dbm"), [(9.9997, 10), (9.9, 9), (-60, -60), (50.5, 50)])
def test_power_is_rounded_down_but_not_from_just_inside_a_limit(export, framed, epre_dbm, whole_dbm):
    _, out, err = export(changed(framed[0], epre_dbm=epre_dbm), framed[1], "--ru", "a")
    assert through_asn1(json.loads(out)["a"])["pRSResourceTransmitPower"] == whole_dbm
    assert ("whole dBm" in err) == (epre_dbm > whole_dbm)


def test_oai_is_told_its_power_and_cautions_in_comments(export, framed):
    answer = changed(framed[0], epre_dbm=-70.5, start_prb=140, prbs=48)
    status, out, err = export(answer, framed[1], "--format", "oai", "--ru", "a")
    assert (status, list(oai_sections(out))) == (0, ["a"])
    assert "EPRE of -70.50 dBm" in out
    for caution in ("set frame.comb to 4", "above the carrier's centre"):
        assert caution in out
        assert caution in err
    _, out, _ = export(changed(answer, start_prb=136), framed[1], "--format", "oai", "--ru", "a")
    assert ("RBOffset = 136" in out, "centre" in out) == (True, False)


def assert_refused(result, message):
    assert result[:2] == (2, "")
    assert message in result[2]


@pytest.mark.parametrize(
    ("prs", "message"),
    [
        ({"epre_dbm": 51}, "set its max_epre_dbm to 50"),
        ({"epre_dbm": -60.1}, "raise its min_power_dbm"),
        ({"resources": [{"slot": 0, "first_symbol": 2}] * 65}, "more than the 64"),
        ({"resources": []}, "prs.resources: cannot come from"),
        ({"prbs": 26}, "prs.prbs: cannot come from"),
        ({"start_prb": 260}, "prs.start_prb: cannot come from"),
        ({"re_offset": 6}, "prs.re_offset: cannot come from"),
        ({"sequence_id": 4096}, "prs.sequence_id: cannot come from"),
        ({"comb": "six"}, "rus[0].prs.comb"),
    ],
)
def test_values_that_cannot_be_carried_are_refused(export, framed, prs, message):
    assert_refused(export(changed(framed[0], **prs), framed[1]), message)


@pytest.mark.parametrize("form", ["f1ap", "oai"])
@pytest.mark.parametrize(
    ("network", "message"),
    [
        (network_with(None), "the network has none"),
        (network_with({"comb": 4}), "prs.comb"),
        (network_with({"tdd": "UDDDS"}), "prs.resources"),
        (network_with({}, carrier_ghz=3.6), "prs.max_radial_m_per_s"),
        (network_with({}, subcarrier_spacing_khz=60, bandwidths_mhz=[100]), "prs.period_slots"),
        (one_du_network(600, "a", radio=RADIO, frame={}), "is no RU of the network"),
    ],
)
def test_another_network_is_refused(export, framed, network, message, form):
    assert_refused(export(framed[0], network, "--format", form), message)


@pytest.mark.parametrize(
    ("frame", "radio", "message"),
    [
        (None, {}, "set the network's frame"),
        ({}, {"carrier_ghz": 60, "subcarrier_spacing_khz": 480, "bandwidths_mhz": [400]}, "at 480 kHz"),
        ({"tdd": "D" + "U" * 127}, {"subcarrier_spacing_khz": 15, "bandwidths_mhz": [20]}, "ends at 511"),
    ],
)
def test_true_answers_that_no_gnb_could_be_told_are_refused(export, frame, radio, message):
    if frame:
        radio = radio | {"min_symbols": 6, "max_symbols": 14 * len(frame["tdd"])}
    network = network_with(frame, **radio)
    answer = answer_for(network)
    for form in ("f1ap", "oai"):
        assert_refused(export(answer, network, "--format", form), message)


def test_flags_that_would_do_nothing_are_refused(export, framed):
    assert_refused(export(*framed, "--ru", "z"), "has no RU 'z'")
    assert_refused(export(*framed, "--format", "oai", "--point-a", "1"), "leave out --point-a")


def test_the_answer_can_come_from_standard_input(tmp_path, capsys, monkeypatch, framed):
    (tmp_path / "network").write_text(json.dumps(framed[1]))
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(json.dumps(framed[0]).encode())))
    assert main(["export", "-", "--network", str(tmp_path / "network"), "--ru", ODD]) == 0
    assert list(json.loads(capsys.readouterr().out)) == [ODD]
