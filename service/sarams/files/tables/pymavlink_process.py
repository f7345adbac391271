"""Prints the GPS messages of a binary DataFlash log as JSON. `ardupilot.py` runs this, and says why."""

import json
import sys
from contextlib import redirect_stdout

from pymavlink.DFReader import DFReader_binary

if __name__ == "__main__":
    with redirect_stdout(sys.stderr), DFReader_binary(sys.argv[1]) as log:
        messages = [message.to_dict() for message in iter(lambda: log.recv_match(type="GPS"), None)]
    json.dump(messages, sys.stdout)
