"""What can be checked without a build. test_image.py has the rest."""

from tests.deploy.tools import output


def test_hadolint_finds_nothing():
    assert output("hadolint", "--failure-threshold", "style", "Dockerfile") == ""
