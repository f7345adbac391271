import pytest

from sarams.api import pacing


@pytest.fixture
def clock_s(monkeypatch):
    now_s = [1000.0]
    monkeypatch.setattr(pacing, "monotonic", lambda: now_s[0])
    return now_s


def test_a_burst_is_refused_at_once_a_flood_is_spaced_and_none_waits_over_two_seconds(clock_s):
    pacer = pacing.RefusalPacer()
    holds_s = [pacer.hold_s() for _ in range(1000)]
    assert holds_s[:99] == [0] * 99
    assert holds_s[100:103] == pytest.approx([0.005, 0.010, 0.015])
    assert max(holds_s) == holds_s[-1] == 2
    clock_s[0] += 2.1
    assert pacer.hold_s() == 0
