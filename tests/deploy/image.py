"""Carries out a Dockerfile with no container engine: a folder stands in for the image's root."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

from tests.support import ROOT

_IMAGE_PATH = re.compile(r"""(?<![^\s="':])/(?=(opt|src|data|tmp)\b)""")


def instructions():
    text = re.sub(r"(?m)^#.*\n", "", (ROOT / "Dockerfile").read_text()).replace("\\\n", " ")
    return [tuple(line.split(maxsplit=1)) for line in text.splitlines() if line]


def _copy(source, target):
    if source.is_dir():
        ignore = shutil.ignore_patterns("__pycache__") if source.is_relative_to(ROOT) else None
        # File times are dropped, as some builders and registries do.
        shutil.copytree(source, target, symlinks=True, ignore=ignore, copy_function=shutil.copy)
    else:
        shutil.copy(source, target)


class Image:
    def __init__(self, folder):
        self._folder, self.root = folder, folder / "root"
        self._stage, self._stage_environments, self._arguments = None, {}, {}
        self._commands = {}
        # This Python stands in for the base image's, without the packages of the project's virtualenv.
        (folder / "bin").mkdir()
        (folder / "bin" / "python3").symlink_to(Path(sys.executable).resolve())
        self.environment = {"PATH": f"{folder / 'bin'}:{os.defpath}"}
        for keyword, rest in instructions():
            if keyword not in ("LABEL", "USER", "VOLUME", "EXPOSE"):
                self._carry_out(keyword, _IMAGE_PATH.sub(f"{self.root}/", rest))

    @property
    def start_command(self):
        return self._commands["ENTRYPOINT"] + self._commands["CMD"]

    @property
    def health_command(self):
        return self._commands["HEALTHCHECK"]

    def _carry_out(self, keyword, rest):
        if keyword == "FROM":
            self._begin_stage(*rest.split())
        elif keyword in ("ARG", "ENV"):
            known = self._arguments | self.environment
            pairs = (word.split("=", 1) for word in shlex.split(rest))
            settings = self._arguments if keyword == "ARG" else self.environment
            settings.update({name: Template(value).substitute(known) for name, value in pairs})
        elif keyword == "WORKDIR":
            self.workdir = Path(rest)
            self.workdir.mkdir(exist_ok=True)
        elif keyword == "COPY":
            self._copy_in(*rest.split())
        elif keyword == "RUN":
            self._run(rest)
        else:
            assert keyword in ("ENTRYPOINT", "CMD", "HEALTHCHECK"), f"{keyword} is not imitated"
            self._commands[keyword] = json.loads(rest[rest.index("[") :])

    def _begin_stage(self, parent, _as=None, name=None):
        """A stage inherits variables only, which holds as long as the base stage adds no file."""
        if self._stage:
            self._stage_environments[self._stage] = self.environment
            self.root.rename(self._folder / self._stage)
        self._stage, self.workdir = name, self.root
        self.environment = dict(self._stage_environments.get(parent, self.environment))
        for standard in ("opt", "tmp"):
            (self.root / standard).mkdir(parents=True)

    def _copy_in(self, *words):
        *sources, target = words
        if sources[0].startswith("--from="):
            stage = self._folder / sources.pop(0).removeprefix("--from=")
            sources = [stage / Path(source).relative_to(self.root) for source in sources]
        for source in sources:
            _copy(ROOT / source, self.workdir / target)

    def _run(self, script):
        # The host's settings tell pip where its index is. Only root could change an owner.
        host = {k: v for k, v in os.environ.items() if not k.startswith(("SARAMS_", "NUMBA_", "PYTHON"))}
        done = subprocess.run(
            ["sh", "-c", f"chown() {{ :; }}; umask 022; {script}"],
            cwd=self.workdir,
            env=host | self.environment,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
