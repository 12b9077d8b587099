"""`denoise` and its result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from numpy.typing import DTypeLike

from napari_nonlocal.api.batch import save_planned
from napari_nonlocal.api.files import copy_of
from napari_nonlocal.api.measuring import warn_caller
from napari_nonlocal.api.planning import Planned, output_dtypes, plan
from napari_nonlocal.api.recipe_axes import fitted_to
from napari_nonlocal.api.verdict.checking import check
from napari_nonlocal.api.verdict.sample import is_small, sample_for_later
from napari_nonlocal.api.verdict.verdict import Verdict
from napari_nonlocal.io.opening import FilePath
from napari_nonlocal.io.saving import save
from napari_nonlocal.kernels.machine.interrupt import stopping_when
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.cluster import active_client, require_room, run_on_cluster
from napari_nonlocal.stack.run import Control, Event, output_bytes, require_memory, run_in_memory
from napari_nonlocal.stack.source import Array, Source
from napari_nonlocal.stages.stage import IMAGE, Fields


class Result:
    """What `denoise` returns: an image, its maps, and the recipe that repeats it.

    Attributes
    ----------
    image : numpy.ndarray or dask.array.Array
        The denoised data. It is lazy if the input was.
    maps : dict
        The diagnostic maps that were asked for, by name.
    recipe : Recipe
        The settings, with everything that was measured or chosen filled in.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy, "rnl", maps=["residual"])
    >>> np.allclose(result.image + result.maps["residual"], noisy, atol=1e-3)
    True
    >>> np.array_equal(nl.denoise(noisy, recipe=result.recipe).image, result.image)
    True
    """

    def __init__(self, planned: Planned, control: Control, outputs: Fields | None) -> None:
        self._sample = sample_for_later(planned)
        self._control, self._computed = control, outputs
        self._recipe = planned.recipe
        self._planned = planned if outputs is None else None  # only a lazy result needs its input
        self._stack = planned.source.stack

    @property
    def image(self) -> Array:
        """A NumPy array, or a dask array if the input was lazy."""
        return self._outputs[IMAGE]

    @property
    def maps(self) -> dict[str, Array]:
        """The maps that were asked for, each of the image's shape."""
        return {name: self._outputs[name] for name in self.recipe.maps}

    @property
    def recipe(self) -> Recipe:
        """The settings that repeat this result."""
        return self._recipe

    @cached_property
    def _outputs(self) -> dict[str, Array]:
        """Built on demand: `compute` and `save` need no graph, and a terabyte's can be large."""
        if self._planned is None:
            return self._computed or {}
        from napari_nonlocal.stack.graph import lazy_outputs  # dask.array is slow to import

        return lazy_outputs(self._planned.job, self._planned.source.array)

    def __repr__(self) -> str:
        return f"<{'lazy ' if self._planned else ''}Result of {self.recipe!r}>"

    def compute(
        self,
        *,
        workers: int | None = None,
        progress: Callable[[int, int], object] | None = None,
        cancel: Event | None = None,
    ) -> "Result":
        """Bring a lazy result into memory, image and maps in one pass.

        It runs on the active dask.distributed client, if there is one.

        Parameters
        ----------
        workers, progress, cancel : optional
            As in `denoise`. They default to what it was given.

        Returns
        -------
        Result
            Its image and maps are NumPy arrays.

        Examples
        --------
        >>> import dask.array as da
        >>> import napari_nonlocal as nl
        >>> lazy = nl.denoise(da.ones((3, 32, 32)), "tv", noise=nl.Gaussian(1))
        >>> type(lazy.compute().image).__name__
        'ndarray'
        """
        if self._planned is None:
            return self
        given = _given(workers=workers, progress=progress, cancel=cancel)
        return _computed(self._planned, replace(self._control, **given), active_client())

    def save(
        self,
        path: FilePath,
        *,
        overwrite: bool = False,
        workers: int | None = None,
        scheduler: Any = None,
        progress: Callable[[int, int], object] | None = None,
        cancel: Event | None = None,
    ) -> None:
        """Write the image with its calibration and recipe, and the maps beside it.

        A lazy result is computed as it is written. Repeating an interrupted .ome.zarr resumes it.

        Parameters
        ----------
        path : str or pathlib.Path
            Its ending chooses the format: .ome.tif, .tif (ImageJ), .ome.zarr, .mp4 or .mkv
            (lossless).
        overwrite : bool, default False
            Whether an existing output may be replaced.
        scheduler : str or distributed.Client, optional
            A dask.distributed cluster to compute on. By default it is the active client, if any.
        workers, progress, cancel : optional
            As in `denoise`. They default to what it was given.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_nonlocal as nl
        >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
        >>> noisy = np.random.default_rng(0).normal(truth, 10)
        >>> nl.denoise(noisy, "tv").save("denoised.ome.tif")
        >>> nl.Recipe.load("denoised.ome.tif").method.name
        'tv'
        """
        given = _given(workers=workers, progress=progress, cancel=cancel)
        control, target = replace(self._control, **given), Path(path)
        if self._planned:
            scheduler = active_client() if scheduler is None else scheduler
            save_planned(self._planned, target, control, overwrite=overwrite, scheduler=scheduler)
            return
        source = Source(self.image, self.recipe.axes, False, self._stack)
        copy = copy_of(source, self.maps)
        save(copy, source, target, self.recipe._to_toml(), control, overwrite=overwrite)

    def check(self, *, workers: int | None = None, cancel: Event | None = None) -> Verdict:
        """Say whether the result can be trusted, and how faint a spot may be and survive.

        On a bounded sample, it measures the noise afresh and tests what was removed. It then plants
        spots and transients of known height in the data, and runs the recipe again.

        Parameters
        ----------
        workers, cancel : optional
            As in `denoise`.

        Returns
        -------
        Verdict

        Examples
        --------
        >>> import numpy as np
        >>> import napari_nonlocal as nl
        >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((32, 32), 100))
        >>> noisy = np.random.default_rng(0).normal(truth, 10)
        >>> print(str(nl.denoise(noisy).check()).splitlines()[0])
        Passed
        """
        control = Control(workers or self._control.workers, cancel=cancel)
        if self._planned and is_small(self._planned.source):
            return _computed(self._planned, control).check(workers=workers, cancel=cancel)
        with stopping_when(control.cancelled):
            sample = self._sample()
        return check(
            sample, None if self._planned else Source.of(self.image, self.recipe.axes), control
        )


def denoise(
    data: Any,
    method: str | Method | None = None,
    *,
    noise: NoiseModel | Sequence[NoiseModel] | None = None,
    axes: str | None = None,
    across: str | None = None,
    maps: Iterable[str] | None = None,
    dtype: DTypeLike | None = None,
    recipe: Recipe | None = None,
    workers: int | None = None,
    progress: Callable[[int, int], object] | None = None,
    cancel: Event | None = None,
) -> Result:
    """Denoise an image, stack or video, keeping its shape and units.

    Parameters
    ----------
    data
        A NumPy array gives NumPy results. A dask array, zarr array or `Stack` gives lazy dask
        results, and only a bounded sample is read now. A `Stack` or xarray brings its own axes.
        A napari image layer counts as its data, with its axes and scale.
    method
        A name such as "rnl", or settings such as ``RNL(strength=0.7)``. The default is "auto".
    noise
        A model such as ``Gaussian(20)``, or one for each channel. By default it is measured.
    axes
        One letter for each axis, from T, Z, C, Y, X and S. Channels (C) are denoised apart and
        RGB samples (S) together; alpha passes through. By default 2D is YX and 3D is TYX.
    across
        The axes that patches and search extend along: "T", "Z", "TZ" or "none". With the default,
        "auto", the method "auto" measures which help, and the others take T, else Z.
    maps
        Names of diagnostic maps to compute in the same pass, such as "residual".
    dtype
        Of the image: float32 by default, or "same" as the input. Integers are rounded and clipped.
    recipe
        Settings to start from, such as another result's. The arguments above override it.
    workers
        The most threads to use. Raising it is faster, and never changes the result.
    progress
        Called with (tiles done, tiles in all), in the calling thread.
    cancel
        A `threading.Event`. Once it is set, the run stops and raises `Cancelled`.
        For lazy data, these last three take effect in `Result.compute` and `Result.save`.

    Returns
    -------
    Result
        The image, the maps, and the recipe that repeats the run.

    Warns
    -----
    DataWarning
        If the data are clipped, striped or otherwise unlike the noise model.

    See Also
    --------
    Auto : The default method, with the papers that it builds on.
    RNL, NLMeans, LocalSURE, NLMSAP, NFPR, TV, GroupWiener, Multiscale : The other methods.
    compare : Judge what was removed.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((16, 16), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> result = nl.denoise(noisy)
    >>> print(np.std(result.image - truth) < 3)
    True
    """
    if not isinstance(recipe, Recipe | None):
        raise TypeError(f"recipe must be a Recipe, not {recipe!r}.")
    settings = _given(method=method, noise=noise, across=across, maps=maps, dtype=dtype)
    recipe = replace(recipe or Recipe(), **settings)
    control = Control(workers, progress, cancel)
    source, warnings = Source.of(data, axes), tuple[str, ...]()
    if axes is None:
        recipe, warnings = fitted_to(recipe, source)
        recipe = replace(recipe, **_given(across=across))
        source = replace(source, axes=recipe.axes or source.axes)
    if not source.lazy:
        require_memory(output_bytes(source.layout().shape, output_dtypes(source, recipe)))
    with stopping_when(lambda: not source.lazy and control.cancelled()):
        planned = plan(source, recipe, workers)
    warn_caller(warnings + planned.warnings)
    return Result(planned, control, None) if source.lazy else _computed(planned, control)


def _computed(planned: Planned, control: Control, client: Any = None) -> Result:
    job, array, runner = planned.job, planned.source.array, None
    if client:
        require_room(client, job, array)
        runner = partial(run_on_cluster, client, writes_here=True)
    return Result(planned, Control(control.workers), run_in_memory(job, array, control, runner))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}
