import shutil

import h5py
import numpy as np
import tifffile

import napari_nonlocal as nl
from napari_nonlocal.io.opening import pyramid_of
from tests.scenes import movie

DATA = movie(3, 256, 320).astype(np.uint16)


def test_of_an_ome_tiff(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        options = {"photometric": "minisblack", "tile": (64, 64)}
        file.write(DATA, subifds=1, metadata={"axes": "ZYX"}, **options)
        file.write(DATA[:, ::2, ::2], subfiletype=1, **options)
    _, coarse = pyramid_of(nl.open_stack(tmp_path / "a.ome.tif"))
    np.testing.assert_array_equal(coarse[:], DATA[:, ::2, ::2])


def test_of_an_ome_zarr_which_opens_without_it_too(tmp_path):
    nl.save_stack(nl.Stack(DATA, "TYX"), path := tmp_path / "a.ome.zarr")
    _, coarse, _ = pyramid_of(nl.open_stack(path))
    np.testing.assert_allclose(coarse[:], DATA.reshape(3, 128, 2, 160, 2).mean((2, 4)), atol=0.5)
    shutil.rmtree(path / "1")
    assert len(pyramid_of(nl.open_stack(path))) == 1


def test_of_an_imaris_file(tmp_path):
    with h5py.File(tmp_path / "a.ims", "w") as file:
        file.create_group("DataSetInfo/Image")
        for number, level in enumerate((DATA, DATA[:, ::2, ::2])):
            group = file.create_group(f"DataSet/ResolutionLevel {number}/TimePoint 0/Channel 0")
            group["Data"] = np.pad(level, (0, 5))
            group.attrs.update(
                {f"ImageSize{a}": str(n) for a, n in zip("ZYX", level.shape, strict=True)}
            )
    _, coarse = pyramid_of(nl.open_stack(tmp_path / "a.ims"))
    np.testing.assert_array_equal(coarse[:], DATA[:, ::2, ::2])
