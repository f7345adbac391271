"""Fail if pytest's JUnit report holds a skipped test. Only the data outside the repository may be absent."""

import sys
from xml.etree import ElementTree

refused = []
for case in ElementTree.parse(sys.argv[1]).iter("testcase"):
    for skip in case.iter("skipped"):
        # A module that is skipped whole has its reason in the text only.
        reason = skip.text or skip.get("message")
        if skip.get("type") != "pytest.xfail" and "shared/data" not in reason:
            refused.append(f"{case.get('classname')} {case.get('name')}: {reason}")
if refused:
    sys.exit("\n".join(["CI must run these tests, but they were skipped:", *refused]))
