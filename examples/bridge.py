"""A bridge from an xApp to SARAMS, on Python 3.8's standard library alone.

Call `Bridge.allocate` from the xApp's receive loop. Run as a program, it reads one report a line from
standard input, and prints each RU's settings:

    python bridge.py 127.0.0.1 8080 < reports.jsonl
"""

import http.client
import json
import os
import sys


class Bridge:
    def __init__(self, host, port, token=None, timeout_s=1.0):
        self._connection = http.client.HTTPConnection(host, port, timeout=timeout_s)
        self._headers = {"Content-Type": "application/json"}
        if token:
            self._headers["Authorization"] = "Bearer " + token

    def allocate(self, report):
        """The allocation, or None if there is none this interval: the RUs should then stay as they are.

        Every RU takes its new power. Only those that are listed in `changed` need reconfiguring.
        """
        # A silent RU detects nothing, so without probing it would never be lit again.
        options = {"probe": True, **report.get("options", {})}
        # Each change of bandwidth or symbols reconfigures a base station, which a gain under 5% is not worth.
        if options.get("method", "exact") == "exact":
            options.setdefault("hold", 0.05)
        report = {**report, "options": options}
        try:
            try:
                status, answer = self._post(report)
            except ConnectionError:
                # The service closes a connection that has been idle, and a report is safe to send twice.
                self._connection.close()
                status, answer = self._post(report)
        except (OSError, ValueError, http.client.HTTPException) as error:
            self._connection.close()
            print("SARAMS did not answer:", repr(error), file=sys.stderr)
            return None
        if status != 200:
            print("SARAMS refused the report:", answer.get("detail"), file=sys.stderr)
            return None
        return answer

    def _post(self, report):
        self._connection.request("POST", "/allocate", json.dumps(report).encode(), self._headers)
        response = self._connection.getresponse()
        return response.status, json.load(response)


if __name__ == "__main__":
    bridge = Bridge(sys.argv[1], int(sys.argv[2]), os.environ.get("SARAMS_TOKEN"))
    for line in filter(str.strip, sys.stdin):
        allocation = bridge.allocate(json.loads(line))
        fields = ("id", "power_w", "bandwidth_mhz", "symbols")
        print(json.dumps(allocation and [{name: ru[name] for name in fields} for ru in allocation["rus"]]))
