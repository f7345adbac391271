"""Writes `sarams.__version__` into the files that cannot read it."""

import re
from pathlib import Path

from sarams import __version__

FILES = (
    "CITATION.cff",
    "deploy/helm/sarams/Chart.yaml",
    "deploy/xapp/config-file.json",
    "service/sarams/api/config-file.json",
)
VERSION = re.compile(r'((?:^version|^appVersion|"version"|"tag"): "?)[^"\s]+', re.MULTILINE)

for name in FILES:
    path = Path(name)
    path.write_text(VERSION.sub(rf"\g<1>{__version__}", path.read_text(encoding="utf-8")), encoding="utf-8")
