import os
import pickle
import subprocess

import pytest

from sarams.child import child_command, child_environment
from sarams.presets import hexagon_network
from sarams.schema.plan import Plan, PlanRequest
from tests.servers import wait_until


@pytest.mark.skipif(not hasattr(os, "getpriority"), reason="needs process priorities")
def test_a_plan_gives_way_on_a_busy_core_but_is_not_starved():
    """One to nine steps nicer than a rival, a process gets from 44% down to 12% of their core."""
    asked = PlanRequest(network=hexagon_network(), draws={"count": 2})
    job = pickle.dumps((asked.network, asked, None))
    command, pipe = child_command("sarams.planning.worker"), subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=child_environment()) as planner:
        # It gives way before it has its job.
        steps = wait_until(lambda: os.getpriority(os.PRIO_PROCESS, planner.pid) - os.nice(0))
        output, _ = planner.communicate(job)
    assert isinstance(pickle.loads(output), Plan)
    assert 1 <= steps <= 9
