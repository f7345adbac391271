"""The library, as a researcher would use it."""

import importlib
import json
import multiprocessing
import pickle
import pkgutil
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pydantic
import pytest

import sarams
from tests.support import ROOT, target

REPORT = ROOT / "examples" / "report.json"
RELEASED_NAMES = "Allocation Allocator AsyncClient Client InvalidInputError Network Report ServiceError"
LATER_NAMES = """Evaluation EvaluationRequest Plan PlanRequest SaramsError load_network load_report
Scan Tracker TrackUpdate"""


@pytest.fixture
def allocator():
    return sarams.Allocator(sarams.load_network(ROOT / "examples" / "network.yaml"))


def test_the_public_names():
    assert set(sarams.__all__) == {*RELEASED_NAMES.split(), *LATER_NAMES.split()}
    assert all(callable(getattr(sarams, name)) for name in sarams.__all__)


def test_a_scheduler_is_scored_and_a_plan_made_with_no_server(allocator):
    report = sarams.load_report(str(REPORT))
    allocation = allocator.allocate(report)
    scored = allocator.evaluate({"targets": report.targets, "allocation": allocation.rus})
    assert (type(scored), scored.feasible, scored.targets) == (sarams.Evaluation, True, allocation.targets)
    plan = allocator.plan(
        {"draws": {"count": 4}, "allowed_splits": {f"ru{k}": ["7.2b"] for k in range(1, 7)}}
    )
    assert (type(plan), plan.samples) == (sarams.Plan, 4)
    assert pd.DataFrame(plan.rows())["gain"].is_monotonic_decreasing


BAD = {"targets": [{"id": "a", "detections": [{"ru": "ru1", "aoa_deg": 0, "gain_db": 137}]}], "option": {}}


@pytest.mark.parametrize(
    "attempt",
    [
        lambda allocator: allocator.allocate(BAD),
        lambda allocator: allocator.evaluate(BAD | {"allocation": []}),
        lambda _: sarams.Report.model_validate(BAD),
        lambda _: sarams.Report(**BAD),
        lambda _: sarams.Report.model_validate_json(json.dumps(BAD)),
    ],
)
def test_bad_input_is_both_our_error_and_pydantics_with_the_services_message(allocator, attempt):
    with pytest.raises(sarams.InvalidInputError) as caught:
        attempt(allocator)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert isinstance(error, pydantic.ValidationError)
        assert "option: is not a field; did you mean 'options'?" in str(error)
        assert "write -137" in error.faults[1].message
        assert {detail["type"] for detail in error.errors()} == {"less_than", "extra_forbidden"}


def test_a_rule_of_our_own_keeps_its_message_among_pydantics_details():
    with pytest.raises(pydantic.ValidationError) as caught:
        sarams.Allocator({"dus": [{"id": "{x}"}, {"id": "{x}"}]})
    assert caught.value.errors()[0]["msg"].startswith("'{x}' names two")
    assert caught.value.faults[0].field == "dus[1].id"


def test_a_bad_file_names_its_fault(tmp_path):
    (tmp_path / "network.yaml").write_text("total_power: 20")
    with pytest.raises(sarams.InvalidInputError, match="did you mean 'total_power_dbm'"):
        sarams.load_network(tmp_path / "network.yaml")


def test_all_our_exceptions_share_one_root():
    names = (found.name for found in pkgutil.walk_packages(sarams.__path__, "sarams."))
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    ours = {
        error_type
        for module in modules
        for error_type in vars(module).values()
        if isinstance(error_type, type)
        and issubclass(error_type, BaseException)
        and error_type.__module__.startswith("sarams")
    }
    assert len(ours) > 10
    assert [error_type for error_type in ours if not issubclass(error_type, sarams.SaramsError)] == []


def test_numpy_scalars_go_wherever_pythons_do(allocator, server):
    def report(real, whole, flag, text):
        return {
            "interval": whole(3),
            "targets": [target(text("p"), real(-130), ru3=real(0.5), ru4=whole(2))],
            "overrides": {text("ru1"): {"available": flag(False)}},
            "options": {"work_limit": whole(50), "time_limit_ms": whole(60_000), "warm_start": flag(False)},
        }

    expected = allocator.allocate(report(float, int, bool, str))
    with sarams.Client(server.url) as client:
        for allocate in (allocator.allocate, client.allocate):
            answer = allocate(report(np.float32, np.int64, np.bool_, np.str_))
            assert (answer.rus, answer.interval, type(answer.interval)) == (expected.rus, 3, int)
        with pytest.raises(sarams.InvalidInputError, match="cannot be sent"):
            client.allocate({"targets": object()})
    assert sarams.Network(radio={"bandwidths_mhz": np.array([10, 20])}).radio.bandwidths_mhz == (10, 20)


def test_an_allocation_is_short_to_print_and_goes_into_pandas(allocator):
    targets = [{"id": "<b>car", "position": {"x_m": 120, "y_m": -80}}, {"id": "lost"}]
    allocation = allocator.allocate({"targets": targets})
    assert re.fullmatch(
        r"<Allocation: optimal, . of 6 RUs lit at 119.7 mW, 1 of 2 .{20,70}>", str(allocation)
    )
    assert pd.DataFrame(allocation.rows())["power_w"].sum() == pytest.approx(allocation.total_power_w)
    assert pd.DataFrame(allocation.rows("targets"))["ellipse_semi_major_m"].notna().tolist() == [True, False]
    page = allocation._repr_html_()
    assert (page.count("<table"), "<b>" in page, "&lt;b&gt;car" in page) == (4, False, True)
    with pytest.raises(sarams.InvalidInputError, match="'rus', 'targets'"):
        allocation.rows("ru")


def test_an_allocator_works_in_a_spawned_process(allocator):
    report = sarams.load_report(REPORT)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        elsewhere = pool.submit(allocator.allocate, report).result()
        with pytest.raises(sarams.InvalidInputError, match="write -137"):
            pool.submit(allocator.allocate, BAD).result()
    assert elsewhere.rus == allocator.allocate(report).rus
