"""Layers to files."""

from pathlib import Path

import numpy as np

from napari_nonlocal.api.files import copy_of
from napari_nonlocal.gui.layers.sources import Subject
from napari_nonlocal.io import names
from napari_nonlocal.io.saving import save
from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Array, Source


def write(
    subject: Subject, maps: dict[str, Array], path: Path, control: Control, *, overwrite: bool
) -> None:
    notes, source = subject.chosen.notes, Source.of(subject.stack, None)
    copy = copy_of(source, maps)
    if names.suffix_of(path) in names.VIDEO and "source_dtype" in notes:
        copy.dtypes[IMAGE] = np.dtype(notes["source_dtype"])  # no video format holds floats
    # A projection inherits its notes, but the recipe would not make it.
    is_made = "recipe" in notes and notes["provenance"].shape == subject.chosen.data.shape
    recipe = notes["recipe"]._to_toml() if is_made else None
    save(copy, source, path, recipe, control, overwrite=overwrite)
