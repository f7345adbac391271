import logging
import uuid

import pytest

from sarams.solver.loading import load_kernels

pytest.register_assert_rewrite("tests.mixer", "tests.oracle", "tests.servers", "tests.spatial_oracle")

from tests.servers import Server  # noqa: E402

# A file that is named on the command line is collected all the same.
collect_ignore = ["deploy/test_image.py"]


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart():
    """This runs before the workers start, so the kernels are compiled once and each worker loads them."""
    load_kernels()


def pytest_collection_modifyitems(items):
    """These have by far the longest tests. If one began late, the other workers would wait for it."""
    items.sort(key=lambda item: item.path.name not in ("test_openapi.py", "test_package.py"))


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
    with Server(tmp_path_factory.mktemp("server"), "--demo") as running:
        yield running
        assert "Traceback" not in running.log.read_text()


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def name():
    return uuid.uuid4().hex
