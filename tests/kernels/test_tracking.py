import numpy as np

from napari_nonlocal.kernels import tracking


def reference(motion, start, stop, cell, most):
    moved, confidence, step = np.zeros(2), 1, np.sign(stop - start) or 1
    for frame in range(start, stop, step):
        y, x = np.clip(cell + np.rint(moved / 4), 0, np.subtract(motion.shape[3:], 1)).astype(int)
        *shift, sure = motion[int(step < 0), :, frame, y, x]
        wanted, moved = moved + shift, np.clip(moved + shift, -most, most)
        confidence = min(confidence, sure, max(1 - np.abs(wanted - moved).sum(), 0))
    return *moved, confidence


def test_tracks_against_the_reference():
    rng = np.random.default_rng(0)
    motion = rng.normal(0, 3, (2, 3, 6, 9, 10)).astype("f4")
    motion[:, 2] = rng.uniform(0.5, 1, motion[:, 2].shape)
    starts, stops, tracks = [0, 5, 2], [4, 1, 2], np.zeros((3, 3, 4, 5), "f4")
    tracks[2] = 1
    room = tuple(np.outer([-7, 7], np.ones(size)).astype("f4") for size in (4, 5))
    tracking.follow(motion, starts, stops, (2, 3), room, tracks)
    for n, y, x in np.ndindex(tracks.shape[1:]):
        expected = reference(motion, starts[n], stops[n], np.array([y + 2, x + 3]), 7)
        np.testing.assert_allclose(tracks[:, n, y, x], expected, atol=1e-5)


def test_the_way_back_undoes_a_stretch_and_doubts_what_was_uncovered():
    onward = np.zeros((3, 2, 1, 40), "f4")
    onward[1, 0], onward[1, 1, :, 20:], onward[2] = 0.1 * 4 * np.arange(40), 12, 1
    stretched, torn = tracking.inverted(onward).swapaxes(0, 1)[:, :, 0]
    np.testing.assert_allclose(stretched[1], -4 * np.arange(40) / 11, atol=0.3)
    assert np.flatnonzero(torn[2] < 0.1).tolist() == [20, 21, 22]
