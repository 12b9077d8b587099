"""The writer behind napari's File menu."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_nonlocal.api.files import copy_of
from napari_nonlocal.gui.layers.sources import METADATA_KEY, likely_axes, stack_of
from napari_nonlocal.io import names
from napari_nonlocal.io.saving import save
from napari_nonlocal.methods.base.method import IMAGE
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source


def write_layer(path: str, data: Any, state: dict[str, Any]) -> list[str]:
    data = data[0] if state.get("multiscale") else data
    stack = stack_of(data, state, likely_axes(data.shape, state))
    own = state["metadata"].get(METADATA_KEY, {})
    source = Source.of(stack, None)
    copy = copy_of(source, {})
    if names.suffix_of(Path(path)) in names.VIDEO and "source_dtype" in own:
        copy.dtypes[IMAGE] = np.dtype(own["source_dtype"])  # no video format holds floats
    recipe = own["recipe"]._to_toml() if "recipe" in own else None
    try:
        save(copy, source, Path(path), recipe, Control(), overwrite=True)  # the dialog has asked
    except ValueError as error:  # napari would hide it behind "not a valid writer"
        raise OSError(str(error)) from error
    return [path]
