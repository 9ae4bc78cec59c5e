"""Fixtures shared by tests/ and validation/."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--allow-stale", action="store_true", help="skip, not fail, a stale record")


@pytest.fixture(scope="session")
def data_dir():
    """The public data. Without DAMPWING_DATA a test skips; with it, a missing file fails."""
    folder = os.environ.get("DAMPWING_DATA")
    if not folder:
        pytest.skip("set DAMPWING_DATA to a copy of the public data (see data_manifest/)")
    assert Path(folder).is_dir(), f"DAMPWING_DATA={folder} is not a folder"
    return Path(folder).resolve()
