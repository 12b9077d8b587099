"""Denoising files to files, one or many, for the command and the widget."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.api.recipe_axes import fitted_to
from napari_nonlocal.io import formats, names
from napari_nonlocal.io.opening import chosen_series, find_series, open_series
from napari_nonlocal.io.readers.base import Series
from napari_nonlocal.io.readers.errors import reading
from napari_nonlocal.io.saving import output_paths, save
from napari_nonlocal.io.staging import check_target
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.source import Source

TABLE_STEM = "verdicts"

_MOST_LISTED = 20
_EXPORTS = (formats.TIFF, formats.ZARR, formats.MRC, formats.PICTURES, formats.VIDEO)


class Step(NamedTuple):
    """One output."""

    title: str
    source: Path
    target: Path
    series: Series | Exception  # or why the file cannot be opened
    warnings: tuple[str, ...] = ()
    label: str = ""  # of its series, if the file has several
    other_labels: tuple[str, ...] = ()  # of the series that get no output

    def leaves_open(self, axes: str) -> bool:
        """Whether the file lacks names for some axes, and agrees with these on the others."""
        if isinstance(self.series, Exception):
            return False
        with reading(self.source):
            stated = self.series.load().axes
        agrees = all(a in ("?", b) for a, b in zip(stated, axes, strict=False))
        return "?" in stated and len(stated) == len(axes) and agrees


@dataclass(frozen=True)
class Batch:
    """Inputs with their outputs, and what is left out with the reason."""

    pairs: tuple[tuple[Path, Path], ...]
    left_out: dict[Path, str] = field(default_factory=dict)
    folder: Path | None = None  # of the outputs, unless one was named

    @classmethod
    def of(
        cls,
        inputs: Sequence[Path],
        output: Path,
        suffix: str = ".ome.tif",
        *,
        recursive: bool = False,
    ) -> "Batch":
        """An output with a format's ending takes one input, in which a folder is one stack.

        Any other output is a folder, and then an input folder stands for the files in it.
        """
        if names.suffix_of(output) or (output.suffix[1:2].isalpha() and not output.is_dir()):
            output_paths(output, ())
            if len(inputs) > 1 or recursive:
                many = "Subfolders" if recursive else f"{len(inputs)} inputs"
                raise ValueError(f"{many} need a folder as output, not {output}.")
            return cls(((inputs[0], output),))
        left_out, stems = dict[Path, str](), dict[Path, Path]()
        for path in inputs:
            found = list(_files(path, output, left_out, recursive=recursive))
            if not found:
                has_folders = not recursive and any(p.is_dir() for p in left_out)
                hint = "; its subfolders are read with --recursive" if has_folders else ""
                raise ValueError(f"{path} holds no file that can be read{hint}.")
            for file in found:
                folder = output if file == path else output / file.parent.relative_to(path)
                stems.setdefault(file, folder / names.stem_of(file))
        return cls(_paired(stems, "." + suffix.lstrip(".")), left_out, output)

    def steps(
        self,
        recipe: Recipe,
        axes: str | None = None,
        series: int | None = None,
        *,
        every: bool = False,
    ) -> Iterator[Step]:
        """With `every`, a file that has several series gives an output for each."""
        taken, seen = dict[Path, Path](), dict[Any, Path]()
        for number, (source, target) in enumerate(self.pairs, start=1):
            path = source.expanduser().resolve()
            title, count = source.name, len(self.pairs)
            if count > 1:
                title += f" ({number} of {count})"
            if path in taken:
                self.left_out[source] = f"read with {taken[path].name}"
                continue
            try:
                found = _found(path, axes, recipe.axes)
                chosen, warnings = chosen_series(path, found, series)
            except Exception as error:  # one bad file must not cost a night's batch
                yield Step(title, path, target, error)
                continue
            labels = [f"{n} {one.name}".strip() if found[1:] else "" for n, one in enumerate(found)]
            if every and len(found) > 1:
                steps = [
                    Step(
                        f"{title}, series {label}",
                        path,
                        _numbered(target, n, len(found)),
                        one,
                        (),
                        label,
                    )
                    for n, (one, label) in enumerate(zip(found, labels, strict=True))
                ]
            else:
                label = labels.pop(next(n for n, one in enumerate(found) if one is chosen))
                steps = [Step(title, path, target, chosen, warnings, label, tuple(labels))]
            for step in steps:
                assert isinstance(step.series, Series)
                files = step.series.files
                first = seen.setdefault((step.series.name, files), path) if files else path
                if first != path:
                    self.left_out[source] = f"read with {first.name}"
                    continue
                taken |= dict.fromkeys(files, path)
                yield step

    def prepare(
        self,
        step: Step,
        recipe: Recipe,
        axes: str | None = None,
        *,
        overwrite: bool = False,
        workers: int | None = None,
    ) -> Planned:
        """Open and plan one input, once it is clear that its outputs may be written.

        `axes` override the file's, which the recipe's do only in part.
        """
        inputs = tuple(path.resolve() for path, _ in self.pairs)
        for path in output_paths(step.target, recipe.maps).values():
            check_target(path, inputs, overwrite=overwrite)
        if isinstance(step.series, Exception):
            raise step.series
        opened = open_series(step.source, step.series, step.warnings, axes, recipe.axes)
        source, warnings = Source.of(opened.stack, None), opened.warnings
        if not axes:
            recipe, more = fitted_to(recipe, source)
            warnings += more
            if recipe.axes and recipe.axes != source.axes:
                relabelled = open_series(step.source, step.series, (), recipe.axes)
                source = Source.of(relabelled.stack, None)
        if names.suffix_of(step.target) in names.VIDEO and recipe.dtype == "float32":
            recipe = replace(recipe, dtype="same")  # no video format holds floats
        planned = plan(source, recipe, workers)
        return replace(planned, warnings=warnings + planned.warnings, guess=opened.guess)

    def left_out_note(self) -> str:
        """To be asked last, since the files of a set are known only once it is opened."""
        lines, reasons = [], Counter(self.left_out.values())
        for reason, count in reasons.items():
            paths = [str(path) for path, its in self.left_out.items() if its == reason]
            more = f" and {count - _MOST_LISTED} more" if count > _MOST_LISTED else ""
            lines.append(f"Left out ({reason}): {', '.join(paths[:_MOST_LISTED])}{more}")
        return "\n".join(lines)


def _found(path: Path, axes: str | None, usual: str | None) -> list[Series]:
    """A recipe's axes may have video read as RGB, and a folder's files as volumes."""
    found = find_series(path, axes or (usual if names.format_of(path) is formats.VIDEO else None))
    if usual and not axes and path.is_dir() and not names.is_zarr(path):
        own = found[0].load().axes
        if "?" in own and len(own) + 1 == len(usual) and "C" not in own + usual:
            return find_series(path, usual)
    return found


def _files(
    path: Path,
    output: Path,
    left_out: dict[Path, str],
    *,
    recursive: bool,
    above: tuple[Path, ...] = (),
) -> Iterator[Path]:
    if not path.is_dir() or names.is_zarr(path):
        yield path
        return
    above = *above, path.resolve()
    for entry in names.visible_in(path):
        if names.format_of(entry):
            yield entry
        elif entry.match(f"{TABLE_STEM}*.csv"):
            continue
        elif not entry.is_dir():
            left_out[entry] = "not a kind of file that can be read"
        elif entry.resolve() in (output.resolve(), *above):
            continue
        elif recursive:
            yield from _files(entry, output, left_out, recursive=True, above=above)
        else:
            left_out[entry] = "subfolders need --recursive"


def _paired(stems: dict[Path, Path], suffix: str) -> tuple[tuple[Path, Path], ...]:
    """A maker's file often lies beside its export, and then its output also names the format."""
    counts = Counter(str(stem).lower() for stem in stems.values())
    targets: dict[str, tuple[Path, Path]] = {}
    for source, stem in stems.items():
        is_twin = counts[str(stem).lower()] > 1 and names.format_of(source) not in (*_EXPORTS, None)
        kind = names.suffix_of(source).replace(".", "_") if is_twin else ""
        target = stem.with_name(stem.name + kind + suffix)
        output_paths(target, ())
        other, _ = targets.setdefault(str(target).lower(), (source, target))
        if other != source:
            raise ValueError(f"{other} and {source} would both become {target}; rename one.")
    return tuple(targets.values())


def _numbered(target: Path, number: int, count: int) -> Path:
    stem, digits = names.stem_of(target), len(str(count - 1))
    return target.with_name(f"{stem}_series{number:0{digits}}{target.name.removeprefix(stem)}")


def save_planned(planned: Planned, target: Path, control: Control, **options: Any) -> None:
    recipe, asked = planned.recipe._to_toml(), planned.asked._to_toml()
    save(planned.job, planned.source, target, recipe, control, asked=asked, **options)
