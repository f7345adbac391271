import asyncio
import random
import threading

import pytest
from starlette.requests import ClientDisconnect

from sarams.allocation.stop import Stop
from sarams.api.problems import OverloadedError
from sarams.api.work_queue import WorkQueue


class Caller:
    """Its job holds a thread until `may_finish` is set."""

    def __init__(self, jobs, rank):
        self.has_started = threading.Event()
        self.may_finish = threading.Event()
        self.hung_up = asyncio.Event()
        self.task = asyncio.create_task(
            jobs.run(self._work, rank=(rank,), stop=Stop(), receive=self.hung_up.wait)
        )

    def _work(self):
        self.has_started.set()
        self.may_finish.wait(30)
        return threading.current_thread()


async def arrive(jobs, ranks):
    callers = [Caller(jobs, rank) for rank in ranks]
    await asyncio.sleep(0)
    return callers


async def finish(jobs, callers):
    for caller in callers:
        caller.may_finish.set()
    results = await asyncio.gather(*(caller.task for caller in callers), return_exceptions=True)
    jobs.close()
    return results


def test_a_full_queue_gives_up_its_highest_rank_and_serves_the_rest_in_order():
    async def scenario():
        jobs = WorkQueue("test", workers=1, queue=2, threads=4)
        callers = await arrive(jobs, [1, 9, 5, 3])
        first, ninth, fifth, third = callers
        with pytest.raises(OverloadedError):
            await ninth.task
        for running, following in [(first, third), (third, fifth)]:
            assert running.has_started.wait(30)
            assert not following.has_started.wait(0.05)
            running.may_finish.set()
            await running.task
        await finish(jobs, callers)
        assert not ninth.has_started.is_set()

    asyncio.run(scenario())


def test_a_hang_up_frees_a_place_in_the_queue():
    async def scenario():
        jobs = WorkQueue("test", workers=1, queue=1, threads=4)
        running, leaving = await arrive(jobs, [1, 2])
        leaving.hung_up.set()
        with pytest.raises(ClientDisconnect):
            await leaving.task
        results = await finish(jobs, [running, *await arrive(jobs, [3])])
        assert all(isinstance(result, threading.Thread) for result in results)
        assert not leaving.has_started.is_set()

    asyncio.run(scenario())


@pytest.mark.parametrize("seed", range(20))
def test_any_order_of_ranks_stays_within_the_bounds_and_serves_the_lowest(seed):
    async def scenario():
        jobs = WorkQueue("test", workers=2, queue=3, threads=4)
        ranks = random.Random(seed).sample(range(100), 40)
        results = await finish(jobs, await arrive(jobs, ranks))
        served = {
            rank: result
            for rank, result in zip(ranks, results, strict=True)
            if not isinstance(result, OverloadedError)
        }
        assert set(sorted(ranks)[:2]) <= served.keys()
        assert 2 + 3 <= len(served) <= 4 + 3
        assert len(set(served.values())) <= 4

    asyncio.run(scenario())


@pytest.mark.parametrize("queue", [0, 2])
def test_a_refusal_is_foreseen_exactly(queue):
    async def scenario():
        dice = random.Random(queue)
        jobs = WorkQueue("test", workers=2, queue=queue, threads=40)
        callers = []
        foreseen = []
        for rank in dice.choices(range(12), k=30):
            foreseen.append(jobs.would_refuse((rank,)))
            callers += await arrive(jobs, [rank])
            assert callers[-1].task.done() == foreseen[-1]
        assert set(foreseen) == {False, True}
        await finish(jobs, callers)

    asyncio.run(scenario())
