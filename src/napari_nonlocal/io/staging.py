"""Fields grow in a hidden folder, and get their names only once all of them are complete."""

import json
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import filelock

from napari_nonlocal.io import names
from napari_nonlocal.io.resuming import RunIdentity
from napari_nonlocal.stack.spill import SCRATCH_PREFIX
from napari_nonlocal.stack.tiles import Position

_PATIENCE_SECONDS = 60


def check_target(target: Path, inputs: tuple[Path, ...], *, overwrite: bool) -> None:
    resolved = target.resolve()
    for source in inputs:
        is_inside = resolved.is_relative_to(source) and names.is_zarr(source)
        is_same = target.exists() and source.exists() and target.samefile(source)
        if is_same or is_inside or source.is_relative_to(resolved):
            raise ValueError(f"{target} is the input, or part of it; it is never overwritten.")
    if target.exists() and not overwrite:
        raise FileExistsError(f"{target} exists already. Choose another name, or ask to overwrite.")
    if target.is_dir() and not names.is_zarr(target):
        raise FileExistsError(f"{target} is a folder of other things, and is not overwritten.")


@dataclass(frozen=True)
class Staging:
    folder: Path
    run: RunIdentity | None = None  # of a run that can resume
    token: str = field(default_factory=lambda: uuid.uuid4().hex)  # names a file of this run's own

    def require_visible(self) -> None:
        if not (self.folder / self.token).exists():
            raise OSError(
                f"The workers cannot see the folder {self.folder.parent}: it is missing on "
                f"{socket.gethostname()}, or another one. Write to a folder that they share."
            )

    def require_tiles(self, count: int) -> None:
        """A network drive may take a while to show what other machines wrote."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while missing := count - len(self.done()):
            if time.monotonic() > deadline:
                raise OSError(
                    f"{missing} of {count} tiles never arrived in {self.folder.parent}: the "
                    "workers cannot see that folder as this machine does."
                )
            time.sleep(0.2)

    def path_for(self, target: Path) -> Path:
        return self.folder / "outputs" / target.name

    def mark_done(self, position: Position) -> None:
        (self.folder / "done" / "-".join(map(str, position))).touch()

    def done(self) -> set[Position]:
        return {tuple(map(int, path.name.split("-"))) for path in (self.folder / "done").iterdir()}

    def publish(self, target: Path) -> None:
        staged, old = self.path_for(target), self.folder / f"old-{target.name}"
        if target.exists() and (target.is_dir() or staged.is_dir()):
            target.rename(old)
        try:
            staged.replace(target)
        except BaseException:
            if old.exists() and not target.exists():
                old.rename(target)
            raise


@contextmanager
def staging_for(
    targets: list[Path],
    run: RunIdentity | None,
    notify: Callable[[str], object],
    *,
    overwrite: bool,
) -> Iterator[Staging]:
    """With `run`, an interrupted run's tiles are kept and taken up again. The image is last."""
    target = targets[-1]
    staging = Staging(target.with_name(f".{target.name}.partial"))
    target.parent.mkdir(parents=True, exist_ok=True)
    with locked(target):
        record = staging.folder / "run.json"
        resumed = _resumed(run, record, target, notify, overwrite) if run else None
        # Its tiles are gone from a store that was published before the run failed.
        if resumed and all(staging.path_for(one).exists() for one in targets):
            run = resumed
            for torn in list(staging.folder.rglob("*.partial")):  # chunks that were being written
                torn.unlink()
            for scratch in staging.folder.glob(f"{SCRATCH_PREFIX}*"):  # of a run that was killed
                shutil.rmtree(scratch)
        else:
            shutil.rmtree(staging.folder, ignore_errors=True)
            for part in ("outputs", "done"):
                (staging.folder / part).mkdir(parents=True)
        if run:
            record.with_suffix(".new").write_text(json.dumps(run.record), encoding="utf-8")
            record.with_suffix(".new").replace(record)
        (staging.folder / staging.token).touch()
        try:
            yield replace(staging, run=run)
        except BaseException:
            if not (run and staging.done()):
                shutil.rmtree(staging.folder, ignore_errors=True)
            (staging.folder / staging.token).unlink(missing_ok=True)
            raise
        shutil.rmtree(staging.folder)


def _resumed(
    run: RunIdentity, record: Path, target: Path, notify: Callable[[str], object], overwrite: bool
) -> RunIdentity | None:
    """A resumed run keeps the shards that it began with, or their absence."""
    if not record.exists():
        return None
    try:
        earlier = RunIdentity.read(json.loads(record.read_text(encoding="utf-8")), target)
        if run.keeps_tiles_of(earlier, target):
            return replace(run, shard=earlier.shard)
    except ValueError:
        if overwrite:
            return None
        raise
    notify(
        f"The interrupted run into {target.name} measured or tiled these data differently, as "
        "another release may, so its tiles start again."
    )
    return None


@contextmanager
def locked(target: Path, *, wait: bool = False) -> Iterator[None]:
    """Be the only run that writes it."""
    path = target.with_name(f".{target.name}.lock")
    lock = filelock.FileLock(path, _PATIENCE_SECONDS, blocking=wait)
    try:
        with suppress(NotImplementedError):  # some network file systems have no locks
            lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(f"Another run is writing {target} right now.") from None
    try:
        yield
    finally:
        lock.release()
        path.unlink(missing_ok=True)
