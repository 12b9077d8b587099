"""`Result.check`: what it predicts, what it reads, and how it stops."""

import re
import threading

import dask.array as da
import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.verdicts import shares
from napari_nonlocal.api.verdict import reruns
from tests.scenes import SIGMA, drawing, movie, noisy

RAW = noisy(drawing(96, 112))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::napari_nonlocal.DataWarning")
@pytest.mark.parametrize(
    ("scene", "method"),
    [("Spots in a still", "auto"), ("Spots in a still", "rnl"), ("Transients of 8 frames", "rnl")],
)
def test_the_predicted_share_is_the_true_one(scene, method):
    predicted, true = np.transpose(shares(scene, method, photons=50))
    assert np.ptp(true) > 0.4
    np.testing.assert_allclose(predicted, true, atol=0.1)


@pytest.mark.slow
def test_a_method_that_changes_nothing_keeps_every_spot_and_all_of_the_noise(monkeypatch):
    result = nl.denoise(raw := noisy(movie(20, 96, 96)), "rnl")
    result.image[...] = raw
    monkeypatch.setattr(reruns, "rerun", lambda _, piece, __: piece)
    verdict = result.check()
    for kind in ("lasting", "brief", "slow"):
        assert verdict.share_kept(SIGMA, kind=kind) == pytest.approx(1, abs=0.02)
    assert "they keep over half" in str(verdict)
    assert re.search(r"appear from noise alone: about [\d,]+ in each plane", str(verdict))


def test_heights_are_in_the_datas_units():
    small, large = (nl.denoise(gain * RAW, "tv").check() for gain in (1e-3, 100))
    assert large.share_kept(3000) == pytest.approx(small.share_kept(0.03), abs=0.02)
    pattern = r"Spots of ([\d.,]+) (\w+) keep \d+% of their height\. Below ([\d.,]+) \2 they may"
    (low, unit, _), (high, other, _) = (re.search(pattern, str(v)).groups() for v in (small, large))
    assert (unit, other) == ("units", "counts")
    assert float(high.replace(",", "")) == pytest.approx(1e5 * float(low), rel=0.1)
    assert large.share_kept(3000, kind="brief") is None


def test_it_repeats_and_does_not_need_the_callers_array():
    result = nl.denoise(raw := RAW.copy(), "tv")
    first = str(result.check())
    raw[...] = 0
    assert str(result.check(workers=1)) == first
    assert str(nl.denoise(da.from_array(RAW, 48), "tv").check()) == first


@pytest.mark.slow
def test_a_huge_lazy_result_is_checked_on_a_sample():
    reads = []

    def frame(block_id=None):
        reads.append(block_id)
        return noisy(drawing(256, 256), seed=block_id[0])[None]

    stack = da.map_blocks(frame, chunks=((1,) * 20_000, (256,), (256,)), meta=np.empty((0, 0, 0)))
    result = nl.denoise(stack, nl.Auto(effort="fast"), across="none")
    reads.clear()
    assert result.check().ok
    assert len(reads) < 100


def test_it_can_be_cancelled_midway(monkeypatch):
    result, cancel, rerun, runs = nl.denoise(RAW, "tv"), threading.Event(), reruns.rerun, []

    def cancelling(*arguments):
        cancel.set()
        runs.append(rerun(*arguments))

    monkeypatch.setattr(reruns, "rerun", cancelling)
    with pytest.raises(nl.Cancelled):
        result.check(cancel=cancel)
    assert not runs


@pytest.mark.parametrize(
    ("arguments", "name"),
    [({"height": 0}, "height"), ({"kind": "fast"}, "kind"), ({"channel": 1}, "channel")],
)
def test_a_bad_question_is_named(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        nl.denoise(RAW, "tv").check().share_kept(**{"height": 1} | arguments)
