import os
import pickle
import resource
import subprocess
import sys

import pytest

from sarams.child import child_command, child_environment
from sarams.presets import hexagon_network
from sarams.schema.plan import Plan, PlanRequest


def ended_children_cpu_s():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs two processes held on one core")
def test_a_plan_gives_way_on_a_busy_core_but_is_not_starved():
    asked = PlanRequest(network=hexagon_network(), draws={"count": 2})
    job = pickle.dumps((asked.network, asked, None))
    one_core = {min(os.sched_getaffinity(0))}
    before_s = ended_children_cpu_s()
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
        try:
            os.sched_setaffinity(rival.pid, one_core)
            with subprocess.Popen(
                child_command("sarams.planning.worker"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=child_environment(),
            ) as planner:
                os.sched_setaffinity(planner.pid, one_core)
                output, _ = planner.communicate(job)
            planner_s = ended_children_cpu_s() - before_s
        finally:
            rival.kill()
    both_s = ended_children_cpu_s() - before_s
    assert isinstance(pickle.loads(output), Plan)
    assert 0.1 < planner_s / both_s < 0.45
