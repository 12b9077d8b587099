import numpy as np

from benchmarks import events
from napari_nonlocal.methods.registry import METHODS


def test_a_one_frame_spot_is_kept_and_does_not_leak(method):
    kept, leaked = events.spot_figures(METHODS[method](keep_events=True))
    assert np.median(kept) >= (0.5 if method == "tv" else 0.7)  # TV leaves too little to detect
    assert np.median(leaked) < 0.15
