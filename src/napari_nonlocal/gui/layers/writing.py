"""Layers to files."""

from pathlib import Path

import numpy as np

from napari_nonlocal.api.files import copy_of
from napari_nonlocal.gui.layers.selection import Selection
from napari_nonlocal.io import names
from napari_nonlocal.io.saving import save
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Array, Source
from napari_nonlocal.stages.stage import IMAGE


def write(
    selection: Selection, maps: dict[str, Array], path: Path, control: Control, *, overwrite: bool
) -> None:
    metadata, source = selection.chosen.metadata, Source.of(selection.stack, None)
    copy = copy_of(source, maps)
    if names.suffix_of(path) in names.VIDEO and "source_dtype" in metadata:
        copy.dtypes[IMAGE] = np.dtype(metadata["source_dtype"])  # no video format holds floats
    # A projection inherits its metadata, but the recipe would not make it.
    is_made = "recipe" in metadata and metadata["provenance"].shape == selection.chosen.data.shape
    recipe = metadata["recipe"]._to_toml() if is_made else None
    save(copy, source, path, recipe, control, overwrite=overwrite)
