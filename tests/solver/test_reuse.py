from concurrent.futures import ThreadPoolExecutor

import sarams
from sarams.sim import scenarios
from sarams.solver import reuse


def answer(request, **options):
    report = request | {"options": {"time_limit_ms": 60_000, **options}}
    return sarams.Allocator(request["network"]).allocate(report).model_dump(exclude={"solve_ms"})


def test_an_answer_does_not_depend_on_what_its_thread_solved_before(monkeypatch):
    requests = [scenarios.hexagon(seed) for seed in range(30)] + [scenarios.yard(seed) for seed in range(10)]
    with monkeypatch.context() as patch:
        patch.setattr(reuse, "MOST_REUSED_RUS", 0)
        expected = [answer(request) for request in requests]
    for request, first_answer in reversed(list(zip(requests, expected, strict=True))):
        # A search that is cut short leaves open nodes behind.
        answer(request | {"targets": request["targets"][::-1]}, work_limit=5, gap=0)
        assert answer(request) == first_answer


def test_threads_never_share_scratch_space():
    scratch_for = reuse.kept_by_thread(lambda size: [0] * size)
    with ThreadPoolExecutor(1) as other_thread:
        theirs = other_thread.submit(scratch_for, 3).result()
        assert scratch_for(3) is scratch_for(3) is not theirs
