import shutil

import pytest

from tests.releases.record import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy of what one release recorded."""
    return shutil.copytree(request.param, tmp_path / "release")


@pytest.fixture(params=[one for one in RELEASES if one.name != "128d7d6"], ids=lambda one: one.name)
def later_release(request, tmp_path):
    """As `release`, without the first, which recorded no movie and had no format for RGB floats."""
    return shutil.copytree(request.param, tmp_path / "release")
