import numpy as np
import pytest
import tifffile

from tests.scenes import movie, noisy

COUNTS = noisy(movie(5)).clip(0, 255).astype(np.uint8)


@pytest.fixture
def source(tmp_path):
    tifffile.imwrite(tmp_path / "[red]in.tif", COUNTS)
    return tmp_path / "[red]in.tif"
