"""A stand-in for the Dockerfile's base image, so that a build needs no image registry.

It holds this machine's Python without its packages, the shared libraries that it and wheels need, and
BusyBox. Its pip installs from the folder /wheels alone.
"""

import re
import shutil
import sys
import sysconfig
from pathlib import Path

from tests.deploy.tools import output, tool

NAME = "python:3.11-slim"

# A manylinux wheel may take these from the system, and the real base image has them.
_LIBRARIES_FOR_WHEELS = (
    "libdl.so.2",
    "libgcc_s.so.1",
    "libpthread.so.0",
    "librt.so.1",
    "libstdc++.so.6",
    "libutil.so.1",
    "libz.so.1",
)


def fill(root):
    """Each file keeps the path that it has on this machine."""

    def inside(path):
        target = root / Path(path).relative_to("/")
        target.parent.mkdir(parents=True, exist_ok=True)
        return target

    python = Path(sys.executable).resolve()
    standard_library = Path(sysconfig.get_path("stdlib"))
    unneeded = shutil.ignore_patterns("site-packages", "test", "config-*", "*.opt-?.pyc")
    shutil.copytree(standard_library, inside(standard_library), ignore=unneeded)
    # Debian keeps the pip for new virtualenvs outside the standard library.
    seed_folder = sysconfig.get_config_var("WHEEL_PKG_DIR")
    seeds = Path(seed_folder).glob("*.whl") if seed_folder else []

    linked = output("ldd", python, *standard_library.glob("lib-dynload/*.so"))
    libraries = {Path(path) for path in re.findall(r"(/\S+) \(0x", linked)}
    (system_folder,) = {path.parent for path in libraries if path.name == "libc.so.6"}
    for path in {python, *seeds, *libraries, *(system_folder / name for name in _LIBRARIES_FOR_WHEELS)}:
        shutil.copy(path, inside(path))

    shutil.copy(tool("busybox"), inside("/bin/busybox"))
    links = {f"/bin/{name}": "busybox" for name in output("busybox", "--list").split()}
    for link, target in (links | {"/usr/local/bin/python3": python}).items():
        if not inside(link).exists():
            inside(link).symlink_to(target)

    inside("/etc/passwd").write_text("root:x:0:0::/root:/bin/sh\n")
    inside("/etc/group").write_text("root:x:0:\n")
    inside("/etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /wheels\n")
    inside("/tmp").mkdir()
    inside("/tmp").chmod(0o1777)
