import compileall
import logging
import uuid

import pytest

import sarams
from sarams.solver.loading import load_kernels

pytest.register_assert_rewrite("tests.mixer", "tests.oracle", "tests.servers", "tests.spatial_oracle")

from tests.servers import Server  # noqa: E402

Server.may_fork = True

# A file that is named on the command line is collected all the same.
collect_ignore = ["deploy/test_image.py"]


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart():
    """This runs before the workers start, so the kernels are compiled once and each worker loads them."""
    load_kernels()
    # Under PYTHONDONTWRITEBYTECODE, every process that a test starts would parse the source again.
    compileall.compile_dir(sarams.__path__[0], quiet=2)


def pytest_collection_modifyitems(items):
    """This has by far the longest test. If it began late, the other workers would wait for it."""
    items.sort(key=lambda item: item.path.name != "test_openapi.py")


@pytest.fixture(autouse=True)
def _own_logging():
    """A command that runs in this process points the log at a stream that ends with its test."""
    handlers = logging.root.handlers[:]
    yield
    logging.root.handlers[:] = handlers
    logging.captureWarnings(False)


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by many tests, so each registers networks under a `name` of its own."""
    with Server(tmp_path_factory.mktemp("server"), "--demo", module="sarams") as running:
        yield running
        assert "Traceback" not in running.log.read_text()


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def name():
    return uuid.uuid4().hex
