"""Prints a network with watched areas added, and every RU's airtime capped.

Usage: python add_watch.py NETWORK.json WATCH.json
"""

import json
import sys
from pathlib import Path

MAX_AIRTIME = 0.1

network, watch = (json.loads(Path(name).read_bytes()) for name in sys.argv[1:])
network["watch"] = watch
for ru in network["rus"]:
    ru["max_airtime"] = MAX_AIRTIME
print(json.dumps(network, indent=2))
