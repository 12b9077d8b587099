import numpy as np
import pytest
from napari.layers import Shapes

import napari_nonlocal as nl
from napari_nonlocal.gui.denoise.live_preview import EXACT, SKETCH, STALE
from napari_nonlocal.gui.layers.stand_in import StandIn
from tests.gui.actions import choose, click, names, type_into
from tests.scenes import SIGMA, drawing, movie, noisy, rms


@pytest.fixture
def previewed(viewer, qtbot, wait):
    """Wait for the exact preview; returns its pixels."""

    def pixels(dock):
        qtbot.wait(100)
        wait(lambda: dock.denoise.preview.note.value.startswith("Preview of"))
        wait(lambda: viewer.layers[EXACT].name_overlay.visible)
        return np.asarray(viewer.layers[EXACT].data)

    return pixels


def changed_box(shown, data):
    return tuple(slice(int(n.min()), int(n.max()) + 1) for n in np.nonzero(shown != data))


def test_it_follows_and_matches_the_full_run(viewer, open_dock, previewed, drag, seen):
    data = noisy(movie(14, 96, 140)).astype(np.float32)
    viewer.add_image(data, scale=(1, 2, 2), translate=(0, 7, 9))
    dock = open_dock(method=None)
    preview = dock.denoise.preview
    viewer.reset_view()
    click(preview.curtain)
    click(preview.button)

    def check(method):
        box = changed_box(shown := previewed(dock), data)
        assert rms(shown[box] - nl.denoise(data, method).image[box]) < 0.01 * SIGMA
        return box

    assert check("auto") == np.s_[6:7, 0:96, 0:140]
    dock.denoise.form.method.value = nl.RNL
    viewer.dims.set_current_step(0, 13)
    viewer.scene.camera.zoom *= 4
    frames, _, columns = check("rnl")
    assert frames.start == 13
    assert columns.stop - columns.start < 100

    viewer.reset_view()
    previewed(dock)
    inside = seen(range(31, 61, 2), range(33, 83, 2))
    click(preview.region.button)
    drag((27, 29), (40, 40), (65, 87))
    assert check("rnl") == np.s_[13:14, 10:30, 10:40]
    assert rms(seen(range(31, 61, 2), range(33, 83, 2)) - inside) < 1
    assert not any(isinstance(layer, Shapes) for layer in viewer.layers)
    click(preview.button)
    assert (names(viewer), preview.note.value) == (["Image"], "")


def test_its_curtain_and_its_loop(viewer, open_dock, previewed, drag, wait):
    data = noisy(movie(14)).astype(np.float32)
    viewer.add_image(data)
    dock = open_dock(method=nl.RNL)
    click(dock.denoise.preview.button)
    assert changed_box(previewed(dock), data) == np.s_[6:7, 0:48, 28:56]
    drag((20, 27.5), (20, 20), (20, 9.5))
    assert changed_box(previewed(dock), data) == np.s_[6:7, 0:48, 10:56]

    click(dock.denoise.preview.loop)
    for across in ("auto", "none"):
        dock.denoise.form.across.value = across
        box = changed_box(shown := previewed(dock), data)
        assert box == np.s_[2:10, 0:48, 10:56] or across == "none"
        assert rms(shown[box] - nl.denoise(data, "rnl", across=across).image[box]) < 0.01 * SIGMA
    played = set()
    wait(lambda: played.add(viewer.dims.current_step[0]) or len(played) == 8)
    assert played == set(range(box[0].start, box[0].stop))


def test_only_the_previewed_channel_changes(viewer, split, open_dock, previewed, seen):
    dock, grid = open_dock(), (range(4, 44, 2), range(32, 52, 2))
    before = seen(*grid)
    click(dock.denoise.preview.button)
    for layer, own, other in ((split[1], 1, 0), (split[0], 0, 1)):
        viewer.layers.selection.active = layer
        previewed(dock)
        after = seen(*grid)
        np.testing.assert_array_equal(after[..., other], before[..., other])
        assert rms(after[..., own] - before[..., own]) > 3
        assert after[..., own].mean() == pytest.approx(before[..., own].mean(), rel=0.05)
    viewer.layers.remove(EXACT)
    seen(*grid)
    assert not dock.denoise.preview.button.is_on
    np.testing.assert_array_equal(seen(*grid), before)


def test_it_is_of_the_frame_on_screen_whatever_the_units(viewer, open_dock, previewed):
    data = noisy(movie(14)).astype(np.float32)
    layer = viewer.add_image(data, scale=(2, 1, 1), units=("s", "um", "um"))
    viewer.add_image(data, scale=(100, 500, 500), units=("ms", "nm", "nm"), visible=False)
    viewer.layers.selection.active = layer
    viewer.dims.set_point(0, 6000)
    dock = open_dock()
    click(dock.denoise.preview.curtain)
    click(dock.denoise.preview.button)
    assert changed_box(previewed(dock), data) == np.s_[3:4, 0:48, 0:56]


def test_it_follows_the_look_and_is_marked_or_removed_when_out_of_date(
    viewer, raw, open_dock, previewed
):
    dock = open_dock(method=nl.NLMeans)
    form = dock.denoise.form
    click(dock.denoise.preview.button)
    previewed(dock)
    layer = viewer.layers[EXACT]
    raw.colormap, raw.gamma, raw.contrast_limits = "magma", 0.6, (20, 220)
    assert (layer.colormap.name, layer.gamma, layer.contrast_limits) == ("magma", 0.6, [20, 220])
    form.method.value = nl.RNL
    assert (layer.name, layer.name_overlay.visible) == (STALE, True)
    previewed(dock)

    choose(form.method, "NL-means")
    click(form.folds[0].header)
    type_into(form.fields["patch_size"], "4")
    assert names(viewer) == ["raw"]
    assert dock.denoise.costs.cost.is_warning
    assert "patch_size" in dock.denoise.costs.cost.value
    type_into(form.fields["patch_size"], "5")
    previewed(dock)
    assert not dock.denoise.costs.cost.is_warning


def test_a_sketch_comes_before_the_exact_picture(viewer, open_dock, previewed, monkeypatch):
    clean, shown, show = drawing(), {}, StandIn.show

    def spy(stand_in, pyramid, *boxes):
        show(stand_in, pyramid, *boxes)
        shown[stand_in.layer.name] = pyramid[0]

    monkeypatch.setattr(StandIn, "show", spy)
    viewer.add_image(noisy(clean))
    dock = open_dock(method=None)
    click(dock.denoise.preview.button)
    previewed(dock)
    assert list(shown) == [SKETCH, EXACT]
    np.testing.assert_array_equal(shown[EXACT], nl.denoise(noisy(clean)).image)
    assert rms(shown[EXACT] - clean) < rms(shown[SKETCH] - clean) < 0.5 * SIGMA


def test_a_pyramid_is_previewed_at_every_level(viewer, open_dock, wait):
    clean = movie(2, 96, 96)
    data = noisy(clean)
    viewer.add_image([data, data[:, ::2, ::2]])
    preview = open_dock().denoise.preview
    click(preview.curtain)
    click(preview.button)
    wait(lambda: preview.note.value.startswith("Preview of 96"))
    fine, coarse = (np.asarray(level[0]) for level in viewer.layers[EXACT].data)
    assert rms(fine - clean[0]) < 0.5 * SIGMA
    np.testing.assert_array_equal(coarse, fine[1::2, 1::2])
