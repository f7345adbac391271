import json

import pytest

import sarams
from sarams.cli import main


@pytest.fixture
def run(tmp_path, capsys):
    """Imports a path or a file's content. Gives the network, or None if refused, and standard error."""

    def run(content, *flags):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "sites"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        status = main(["import-sites", str(path), *flags])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        if out:
            sarams.Network.model_validate_json(out)
        return json.loads(out) if out else None, err

    return run
