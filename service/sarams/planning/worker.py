"""Makes one plan in a process of its own, where it holds no lock that a control loop needs.

The server writes a pickled (network, request, version) to standard input, and reads back a plan or an error.
An argument says when the request arrived, by `time.perf_counter_ns`, which all processes share.
"""

import os
import pickle
import sys
import time

from sarams.errors import InvalidInputError

_NICENESS = 5
"""About a quarter of a contested core. At the lowest priority, even starting takes over a minute there."""

if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    from sarams.allocation.warm_up import parts_for
    from sarams.planning.planner import make_plan
    from sarams.solver.loading import load_kernels

    network, request, version = pickle.load(sys.stdin.buffer)
    load_kernels(*parts_for(network))
    waited_s = (time.perf_counter_ns() - int(sys.argv[1])) / 1e9 if sys.argv[1:] else 0
    try:
        pickle.dump(make_plan(network, request, version=version, waited_s=waited_s), sys.stdout.buffer)
    except InvalidInputError as error:
        pickle.dump(error, sys.stdout.buffer)
    sys.stdout.flush()
    os._exit(0)  # the server waits for the end, and freeing the kernels is slow
