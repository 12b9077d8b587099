"""Running a job into files: the image under the given name, and each map beside it."""

import math
from collections.abc import Callable, Set
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_nonlocal.io import names
from napari_nonlocal.io.readers.base import Calibration
from napari_nonlocal.io.resuming import RunIdentity, fingerprints
from napari_nonlocal.io.staging import Staging, check_target, staging_for
from napari_nonlocal.io.units import symbol_of
from napari_nonlocal.io.writers.base import Description, Writer
from napari_nonlocal.io.writers.shards import shard_sides
from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.stack.appearance import Appearance, Playback
from napari_nonlocal.stack.cluster import connected, require_room, run_on_cluster
from napari_nonlocal.stack.gathering import Gathered
from napari_nonlocal.stack.job import Copy, Job
from napari_nonlocal.stack.run import Control, Sink, output_bytes, run
from napari_nonlocal.stack.source import Array, Source
from napari_nonlocal.stack.spill import require_space, scratch_bytes
from napari_nonlocal.stack.tasks import Work
from napari_nonlocal.stack.tiles import Position, TilePlan
from napari_nonlocal.stages.box import Shape
from napari_nonlocal.stages.stage import IMAGE, Fields

_PIXELS_WORTH_PROGRESS = 1e9


def output_paths(path: Path, maps: tuple[str, ...]) -> dict[str, Path]:
    """The image comes last, so that its presence means that everything is there."""
    suffix = names.suffix_of(path)
    if suffix not in names.WRITABLE:
        raise ValueError(f"Cannot write {path}: its name must end in {', '.join(names.WRITABLE)}.")
    for_maps = ".ome.tif" if suffix in names.VIDEO else suffix
    beside = {name: path.with_name(f"{names.stem_of(path)}_{name}{for_maps}") for name in maps}
    return beside | {IMAGE: path}


def _writer_for(path: Path) -> Callable[[Path, Description], Writer]:
    suffix = names.suffix_of(path)
    if suffix in names.ZARR:
        from napari_nonlocal.io.writers.ome_zarr import OmeZarrWriter

        return OmeZarrWriter
    if suffix in names.VIDEO:
        from napari_nonlocal.io.writers.video import VideoWriter

        return VideoWriter
    from napari_nonlocal.io.writers.imagej import ImageJWriter
    from napari_nonlocal.io.writers.tiff import OmeTiffWriter

    return OmeTiffWriter if suffix.startswith(".ome") else ImageJWriter


@dataclass(frozen=True)
class _TileSink:
    plan: TilePlan
    writers: dict[str, Writer]
    staging: Staging | None  # where to note finished tiles

    def __call__(self, position: Position, outputs: Fields) -> None:
        core = self.plan.tile(position)
        if self.staging:
            self.staging.require_visible()
        for name, tile in outputs.items():
            self.writers[name].write(core, tile)
        if self.staging:
            self.staging.mark_done(position)


def save(
    work: Job | Copy,
    source: Source,
    path: Path,
    recipe: str | None,
    control: Control,
    *,
    asked: str | None = None,
    overwrite: bool = False,
    scheduler: Any = None,
    on_start: Callable[[dict[str, Any]], object] = lambda _: None,
) -> None:
    """`asked` is the recipe before it was resolved, by which an interrupted run is recognised.

    `on_start` is given the writers, through which a zarr store can be watched as it fills.
    """
    path = path.expanduser().absolute()
    targets = output_paths(path, tuple(name for name in work.dtypes if name != IMAGE))
    for target in targets.values():
        check_target(target, source.files, overwrite=overwrite)
    if lost := _lost_of_a_video(source.origin.appearance.playback, names.suffix_of(path)):
        control.notify(f"{path.name} does not keep the video's {' or '.join(lost)}.")
    is_zarr = names.suffix_of(path) in names.ZARR
    identity, shard = None, shard_sides(work.plan) if is_zarr else None
    if is_zarr and recipe and not isinstance(work, Copy):
        now, formerly = fingerprints(source)
        identity = RunIdentity(
            now, recipe, list(work.plan.sides), asked, shard, same_input=formerly
        )

    with (
        connected(scheduler) as client,
        staging_for([*targets.values()], identity, control.notify, overwrite=overwrite) as staging,
        ExitStack() as cleanup,
    ):
        if staging.run:
            shard = tuple(staging.run.shard or ()) or None
        writers = {
            name: _writer_for(target)(
                staging.path_for(target), _describe(work, source, name, recipe, shard)
            )
            for name, target in targets.items()
        }
        _require_room(work, source, writers, path, control, client)
        for writer in writers.values():
            cleanup.callback(writer.close)
            writer.start()
        on_start(writers)
        control = replace(control, scratch=staging.folder)
        if is_zarr:
            _fill_stores(work, source, writers, staging, control, client)
            _finish_pyramids(writers, control, client)
        elif client:
            _run_through_zarr(work, source, writers, staging, control, client)
        else:
            rows = Gathered.in_rows(work, control.threads, output_bytes((), work.dtypes))
            run(rows, source.array, _TileSink(rows.plan, writers, None), control)
        with stopping_when(control.cancelled):
            for writer in writers.values():
                writer.finish()
        for target in targets.values():
            check_target(target, source.files, overwrite=overwrite)
        for target in targets.values():
            staging.publish(target)


def _lost_of_a_video(playback: Playback | None, suffix: str) -> list[str]:
    if playback is None:
        return []
    is_lost = {
        "sound": playback.sound and suffix not in names.VIDEO,
        "pixel shape": playback.pixel_shape != 1 and suffix != ".mp4",  # PyAV cannot, in Matroska
    }
    return [name for name in is_lost if is_lost[name]]


def _require_room(
    work: Work,
    source: Source,
    writers: dict[str, Writer],
    path: Path,
    control: Control,
    client: Any,
) -> None:
    """The size of a compressed output cannot be known beforehand."""
    suffix, size = names.suffix_of(path), sum(writer.size for writer in writers.values())
    if client:
        require_room(client, work, source.array)
        scratch = 0 if suffix in names.ZARR else size
    else:
        scratch = scratch_bytes(work, source.array, control.threads)
    require_space(path.parent, size if suffix in names.TIFF else 0, scratch)


def _run(
    work: Work,
    array: Array,
    write: Sink,
    control: Control,
    client: Any,
    done: Set[Position] = frozenset(),
) -> None:
    (partial(run_on_cluster, client) if client else run)(work, array, write, control, done)


def _fill_stores(
    work: Work,
    source: Source,
    writers: dict[str, Writer],
    staging: Staging,
    control: Control,
    client: Any,
) -> None:
    if shard := writers[IMAGE].description.shard:
        work = Gathered(work, shard)
    sink = _TileSink(work.plan, writers, staging if staging.run or client else None)
    _run(work, source.array, sink, control, client, staging.done())
    if client:
        staging.require_tiles(len(work.plan))


def _finish_pyramids(writers: dict[str, Any], control: Control, client: Any) -> None:
    """Progress starts again for each level, if it is long enough to be worth showing."""
    for store in writers.values():
        for work, finer, write in store.levels_left():
            is_long = math.prod(finer.shape) > _PIXELS_WORTH_PROGRESS
            _run(work, finer, write, _unwatched(control, advances=is_long), client)


def _unwatched(control: Control, *, advances: bool = False) -> Control:
    return replace(control, progress=None, advance=control.advance if advances else lambda _: None)


def _run_through_zarr(
    work: Job | Copy,
    source: Source,
    writers: dict[str, Writer],
    staging: Staging,
    control: Control,
    client: Any,
) -> None:
    """Machines cannot safely share one file, so the workers fill stores that are then copied."""
    from napari_nonlocal.io.writers.ome_zarr import OmeZarrWriter

    stores = {
        name: OmeZarrWriter(staging.folder / name, writer.description)
        for name, writer in writers.items()
    }
    for store in stores.values():
        store.start()
    _fill_stores(work, source, dict(stores), staging, control, client)
    views = {name: store.view() for name, store in stores.items()}
    image = views.pop(IMAGE)
    copy = Copy(work.plan, work.dtypes, views)
    run(copy, image, _TileSink(work.plan, writers, None), _unwatched(control))


def _describe(
    work: Job | Copy, source: Source, output: str, recipe: str | None, shard: Shape | None
) -> Description:
    stack, axes = source.stack, work.plan.layout.axes
    calibration: Calibration = {}
    if stack:
        steps = zip(stack.axes, stack.scale, map(symbol_of, stack.units), strict=True)
        calibration = {
            letter: (float(step), unit)
            for letter, step, unit in steps
            if letter in axes and letter in "TZYX" and (unit or step != 1)
        }
    channel_names = stack.channel_names if stack else ()
    if len(channel_names) != work.plan.layout.size("C"):
        channel_names = ()
    appearance = source.origin.appearance
    if output != IMAGE:  # a map lies where the image does, but has other values
        appearance = Appearance(position=appearance.position)
    if len(appearance.luts) != work.plan.layout.size("C") or "S" in axes:
        appearance = replace(appearance, luts=())
    return Description(
        work.plan, work.dtypes[output], calibration, tuple(channel_names), recipe, appearance, shard
    )
