"""Runs `sarams`, and logs each call on the event loop to code that may wait or take long."""

import re
import sys

from sarams.cli import main

MARK = "ON THE LOOP"
_SLOW_FILE = re.compile(r"sarams/(store/|solver/|radio/|api/registry|allocation/(?!stop))|fastapi/openapi/")
_SPAWNERS = ("create_subprocess_exec", "_execute_child")
_MOST_PARSED_BYTES = 2048


def _spy(frame, event, argument):
    code = frame.f_code
    if event == "c_call":
        is_slow = argument.__module__ == "_pickle"
    elif code.co_name == "decode_text":
        is_slow = len(frame.f_locals["data"]) > _MOST_PARSED_BYTES
    else:
        is_slow = _SLOW_FILE.search(code.co_filename) or code.co_name in _SPAWNERS
    if is_slow:
        print(MARK, code.co_filename, code.co_name, file=sys.stderr)


async def _watched(main_loop, server):
    sys.setprofile(_spy)
    await main_loop(server)


if __name__ == "__main__":
    import uvicorn

    unwatched = uvicorn.Server.main_loop
    uvicorn.Server.main_loop = lambda server: _watched(unwatched, server)
    main()
