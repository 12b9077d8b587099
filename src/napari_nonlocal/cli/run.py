"""`nl-denoise run`."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from napari_nonlocal.api import explained
from napari_nonlocal.api.batch import Batch, Step, save_planned
from napari_nonlocal.api.measuring import describe
from napari_nonlocal.api.planning import Planned
from napari_nonlocal.api.verdict.checking import check_output
from napari_nonlocal.api.verdict.report import check_path
from napari_nonlocal.api.verdict.table import FAILED, NOT_CHECKED, SKIPPED, VerdictTable
from napari_nonlocal.api.verdict.verdict import Verdict
from napari_nonlocal.cli.options import Axes, Series
from napari_nonlocal.cli.settings import chosen_method, parse_noise, with_method_settings
from napari_nonlocal.cli.terminal import complain, progress_bar, tell
from napari_nonlocal.io import names
from napari_nonlocal.kernels.machine.jit import on_first_compile
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control
from napari_nonlocal.stack.spill import scratch_bytes, scratch_note

_COMPILING = "Compiling for this processor. This takes some seconds, the first time only."

_for_batches = partial(Option, rich_help_panel="Recipes, batches and large data")


@with_method_settings
def run(
    inputs: Annotated[list[Path], Argument(help="Files or folders.", show_default=False)],
    *,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A name ending in .tif, .ome.tif, .ome.zarr, .mp4 or .mkv, for one input (a "
            "folder is then one stack of frames); or a folder, for many.",
        ),
    ],
    method: Annotated[
        str | None, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}. By default, auto.")
    ] = None,
    noise: Annotated[
        str | None,
        Option(
            metavar="MODEL",
            help="measure (the default), gaussian:SIGMA, poisson:GAIN, gamma:LOOKS or "
            "poisson-gaussian:GAIN,OFFSET,READ.",
        ),
    ] = None,
    axes: Axes = None,
    series: Series = None,
    all_series: Annotated[
        bool,
        Option("--all-series", metavar="", help="Process every series, as NAME_series0 and so on."),
    ] = False,
    across: Annotated[
        str | None,
        Option(metavar="AXES", help="Which neighbouring planes help: auto, T, Z, TZ or none."),
    ] = None,
    maps: Annotated[
        list[str] | None,
        Option(metavar="LIST", help="Maps to write beside the output, such as residual,jitter."),
    ] = None,
    dtype: Annotated[
        str | None,
        Option(metavar="TYPE", help="float32 by default; 'same' as the input rounds and clips."),
    ] = None,
    overwrite: Annotated[
        bool, Option("--overwrite", metavar="", help="Replace outputs that exist.")
    ] = False,
    no_check: Annotated[
        bool, Option("--no-check", metavar="", help="Skip the verdict on each output.")
    ] = False,
    report: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="Write the verdict as a page, such as r.html. With many outputs, each gets "
            "NAME_r.html beside it.",
        ),
    ] = None,
    recipe: Annotated[
        Path | None,
        _for_batches(
            metavar="PATH", help="A recipe, or an earlier output. Other options override it."
        ),
    ] = None,
    save_recipe: Annotated[
        Path | None, _for_batches(metavar="PATH", help="Also write these settings as a recipe.")
    ] = None,
    ending: Annotated[
        str, _for_batches("--format", metavar="ENDING", help="Of the outputs in a folder.")
    ] = "ome.tif",
    recursive: Annotated[
        bool,
        _for_batches("--recursive", metavar="", help="Descend into subfolders, and mirror them."),
    ] = False,
    skip_existing: Annotated[
        bool,
        _for_batches("--skip-existing", metavar="", help="Leave out inputs whose output is there."),
    ] = False,
    workers: Annotated[
        int | None, _for_batches(min=1, metavar="NUMBER", help="The most threads to use.")
    ] = None,
    scheduler: Annotated[
        str | None, _for_batches(metavar="ADDRESS", help="A dask.distributed cluster to run on.")
    ] = None,
    **settings: Any,
) -> None:
    """Denoise stacks and videos. An interrupted run into OME-Zarr resumes when it is repeated."""
    loaded = Recipe.load(recipe) if recipe else Recipe()
    map_names = tuple(name for text in maps or () for name in text.replace(",", " ").split())
    wanted = replace(
        loaded,
        method=chosen_method(method, loaded.method, settings),
        noise=parse_noise(noise) if noise else loaded.noise,
        axes=axes or loaded.axes,
        across=across or loaded.across,
        maps=map_names or loaded.maps,
        dtype=dtype or loaded.dtype,
    )
    if all_series and series is not None:
        raise ValueError("Give either --series or --all-series.")
    if report and no_check:
        raise ValueError("A report needs the check: give either --report or --no-check.")
    batch = Batch.of(inputs, output, ending, recursive=recursive)
    is_one = len(batch.pairs) == 1 and not all_series
    if report:
        check_path(report, overwrite=overwrite or skip_existing or not is_one)
    if save_recipe and not _holds(save_recipe, wanted):
        wanted.save(save_recipe, overwrite=overwrite)

    def denoise(step: Step) -> Planned:
        with on_first_compile(partial(tell, _COMPILING)):
            planned = batch.prepare(step, wanted, axes, overwrite=overwrite, workers=workers)
            _announce(step.title, planned, None if scheduler else Control(workers).threads)
            with progress_bar(step.source.name) as advance:
                control = Control(workers, notify=tell, advance=advance)
                save_planned(
                    planned, step.target, control, overwrite=overwrite, scheduler=scheduler
                )
        tell(f"Wrote {step.target}")
        return planned

    failures, count = [], 0
    with VerdictTable(batch) as table:
        for step in batch.steps(wanted, axes, series, every=all_series):
            count += 1
            if skip_existing and step.target.exists():
                tell(f"{step.title}: skipped, {step.target} exists.")
                table.note(step, SKIPPED, "its output exists")
                continue
            page = report if is_one else report and _beside(step.target, report)
            try:
                if page:
                    check_path(page, overwrite=overwrite)
                planned = denoise(step)
            except Exception as error:  # one bad file must not cost a night's batch
                table.note(step, FAILED, explained(error))
                if is_one and not batch.left_out:
                    raise
                failures.append(f"{step.source}: {explained(error)}")
                complain(f"{step.title} failed: {explained(error)}")
                continue
            table.note(step, NOT_CHECKED)
            if no_check:
                continue
            try:
                verdict = check_output(planned, step.target, Control(workers), scheduler)
                _present(verdict, step.target, page, overwrite=overwrite)
                table.add(step, verdict)
            except Exception as error:  # the output is whole all the same
                table.note(step, NOT_CHECKED, explained(error))
                complain(f"{step.title} was written, but its check failed: {explained(error)}")
                if page:
                    failures.append(f"{page}: {explained(error)}")
    if table.path:
        tell(f"The verdicts are in {table.path}")
    if note := batch.left_out_note():
        tell(note)
    if failures:
        complain("\n  ".join([f"{len(failures)} of {count} files failed:", *failures]))
        raise Exit(1)


def _beside(target: Path, report: Path) -> Path:
    return target.with_name(f"{names.stem_of(target)}_{report.name}")


def _present(verdict: Verdict, target: Path, page: Path | None, *, overwrite: bool) -> None:
    print(f"Verdict on {target.name}\n{verdict}", flush=True)
    if page:
        verdict.save(page, overwrite=overwrite)
        tell(f"The report is in {page}")


def _holds(path: Path, recipe: Recipe) -> bool:
    """So that a command can be repeated, to resume it."""
    with suppress(OSError, ValueError):
        return not names.suffix_of(path) and Recipe.load(path)._to_toml() == recipe._to_toml()
    return False


def _announce(title: str, planned: Planned, threads: int | None) -> None:
    tell(f"{title}: axes {planned.recipe.axes}")
    scratch = scratch_bytes(planned.job, planned.source.array, threads) if threads else 0
    for line in (planned.guess, describe(planned.noise), planned.choices, scratch_note(scratch)):
        if line:
            tell(line)
    for warning in planned.warnings:
        tell(f"Warning: {warning}")
