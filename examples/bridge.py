"""A bridge from an xApp to SARAMS, on Python 3.8's standard library alone.

From the xApp's receive loop, call `Bridge.follow` with each scan, or `Bridge.allocate` if you have a tracker
of your own. Run as a program, it reads one scan or report a line, and prints each RU's settings:

    python bridge.py 127.0.0.1 8080 < scans.jsonl
"""

import http.client
import json
import os
import sys

REPORT_FIELDS = ("options", "overrides", "total_power_dbm", "interval")
MOST_LATE_SCANS = 2
"""In a row. Any more, and the radios' clock is taken to have been set back."""


class Bridge:
    def __init__(self, host, port, token=None, timeout_s=1.0):
        self._connection = http.client.HTTPConnection(host, port, timeout=timeout_s)
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = "Bearer " + token
        self.tracks = []
        self._state = None
        self._late_scans = 0
        self._applied = {}
        """The last allocation that `follow` returned."""

    def follow(self, scan):
        """Track one network's scan, and allocate for the tracks. It may hold any of `REPORT_FIELDS` too."""
        update = self._track({name: value for name, value in scan.items() if name not in REPORT_FIELDS})
        if update is None:
            return None
        report = {name: scan[name] for name in ("network", *REPORT_FIELDS) if name in scan}
        # A watch finds new targets by itself, and probing would spend the power that the priors save.
        options = {"probe": not self._applied.get("watch"), **report.get("options", {})}
        allocation = self.allocate({**report, "targets": update["targets"], "options": options})
        if allocation:
            # The service compares with its own last answer, which may have been lost on the way.
            before = {ru["id"]: configuration(ru) for ru in self._applied.get("rus", [])}
            rus = allocation["rus"]
            allocation["changed"] = [ru["id"] for ru in rus if configuration(ru) != before.get(ru["id"])]
            self._applied = allocation
        return allocation

    def allocate(self, report):
        """The allocation, or None if there is none this interval: the RUs should then stay as they are.

        Every RU takes its new power. Only those that are listed in `changed` need reconfiguring.
        """
        # A silent RU detects nothing, so without probing it would never be lit again.
        options = {"probe": True, **report.get("options", {})}
        # Each change of bandwidth or symbols reconfigures a base station, which a gain under 5% is not worth.
        if options.get("method", "exact") == "exact":
            options.setdefault("hold", 0.05)
        status, answer = self._ask("/allocate", {**report, "options": options})
        return answer if status == 200 else None

    def _track(self, scan):
        """If no answer comes, the state stays, and the next scan carries the tracks across the gap."""
        scan = {"allocation": self._applied.get("rus"), **scan}
        status, answer = self._ask("/track", {"state": self._state, **scan})
        refused = {error["field"] for error in answer.get("errors", [])}
        self._late_scans = self._late_scans + 1 if "time_s" in refused else 0
        if "state" in refused or self._late_scans > MOST_LATE_SCANS:
            status, answer = self._ask("/track", {**scan, "state": None})
        if status != 200:
            return None
        self._state, self.tracks, self._late_scans = answer["state"], answer["tracks"], 0
        return answer

    def _ask(self, path, document):
        try:
            try:
                status, answer = self._post(path, document)
            except ConnectionError:
                # The service closes a connection that has been idle, and either request is safe to repeat.
                self._connection.close()
                status, answer = self._post(path, document)
        except (OSError, ValueError, http.client.HTTPException) as error:
            self._connection.close()
            print("SARAMS did not answer:", repr(error), file=sys.stderr)
            return None, {}
        if status != 200:
            print(f"SARAMS refused {path}:", answer.get("detail"), file=sys.stderr)
        return status, answer

    def _post(self, path, document):
        self._connection.request("POST", path, json.dumps(document).encode(), self._headers)
        response = self._connection.getresponse()
        return response.status, json.load(response)


def configuration(ru):
    """All of an RU's settings but its power."""
    return ru["bandwidth_mhz"], ru["symbols"], {**(ru.get("prs") or {}), "epre_dbm": None}


def settings(ru):
    return {name: ru[name] for name in ("id", "power_w", "bandwidth_mhz", "symbols", "prs") if name in ru}


if __name__ == "__main__":
    bridge = Bridge(sys.argv[1], int(sys.argv[2]), os.environ.get("SARAMS_TOKEN"))
    for document in map(json.loads, filter(str.strip, sys.stdin)):
        allocation = bridge.follow(document) if "detections" in document else bridge.allocate(document)
        print(json.dumps(allocation and [settings(ru) for ru in allocation["rus"]]), flush=True)
