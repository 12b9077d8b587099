"""Denoising files to files, one or many, for the command and the widget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.io import names
from napari_nonlocal.io.opening import open_file
from napari_nonlocal.io.saving import output_paths, save
from napari_nonlocal.io.staging import check_target
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source


@dataclass(frozen=True)
class Batch:
    """Inputs with their outputs."""

    pairs: tuple[tuple[Path, Path], ...]

    @classmethod
    def of(cls, inputs: Sequence[Path], output: Path, suffix: str = ".ome.tif") -> "Batch":
        """An output with a format's ending takes one input, in which a folder is one stack.

        Any other output is a folder, and then an input folder stands for the files in it.
        """
        if names.suffix_of(output) or (output.suffix[1:2].isalpha() and not output.is_dir()):
            output_paths(output, ())
            if len(inputs) > 1:
                raise ValueError(f"{len(inputs)} inputs need a folder as output, not {output}.")
            return cls(((inputs[0], output),))
        sources = list(dict.fromkeys(_files(inputs)))
        suffix = "." + suffix.lstrip(".")
        targets: dict[str, tuple[Path, Path]] = {}
        for source in sources:
            target = output / (names.stem_of(source) + suffix)
            output_paths(target, ())
            other, _ = targets.setdefault(target.name.lower(), (source, target))
            if other != source:
                raise ValueError(f"{other} and {source} would both become {target}; rename one.")
        return cls(tuple(targets.values()))

    def prepare(
        self,
        source: Path,
        target: Path,
        recipe: Recipe,
        series: int | None = None,
        *,
        overwrite: bool = False,
        workers: int | None = None,
    ) -> Planned:
        """Open and plan one input, once it is clear that its outputs may be written."""
        inputs = tuple(path.resolve() for path, _ in self.pairs)
        for path in output_paths(target, recipe.maps).values():
            check_target(path, inputs, overwrite=overwrite)
        stack, warnings = open_file(source, recipe.axes, series)
        if names.suffix_of(target) in names.VIDEO and recipe.dtype == "float32":
            recipe = replace(recipe, dtype="same")  # no video format holds floats
        planned = plan(Source.of(stack, None), recipe, workers)
        return replace(planned, warnings=warnings + planned.warnings)


def _files(inputs: Sequence[Path]) -> Iterator[Path]:
    for path in inputs:
        if not path.is_dir() or names.is_zarr(path):
            yield path
        elif found := names.readable_in(path):
            yield from found
        else:
            raise ValueError(f"{path} holds no file that can be read.")


def save_planned(planned: Planned, target: Path, control: Control, **options: Any) -> None:
    recipe, asked = planned.recipe._to_toml(), planned.asked._to_toml()
    save(planned.job, planned.source, target, recipe, control, asked=asked, **options)
