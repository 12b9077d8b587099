import shutil

import pytest

from tests.releases.record import RELEASES


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path):
    """A copy of what one release recorded."""
    return shutil.copytree(request.param, tmp_path / "release")
