"""What a check found."""

import os
from pathlib import Path

from napari_nonlocal.api.verdict import report
from napari_nonlocal.api.verdict.findings import Findings
from napari_nonlocal.quality.planted_spots import KINDS
from napari_nonlocal.recipe import Recipe


class Verdict:
    """What `Result.check` returns: whether a result can be trusted. Print it to read why.

    Attributes
    ----------
    ok : bool or None
        True if every channel passed, False if any did not, and otherwise None: it cannot judge.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_nonlocal as nl
    >>> truth = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((32, 32), 100))
    >>> noisy = np.random.default_rng(0).normal(truth, 10)
    >>> nl.denoise(noisy).check().ok
    True
    >>> nl.denoise(noisy, noise=nl.Gaussian(60)).check().ok
    False
    """

    def __init__(
        self, channels: tuple[Findings, ...], recipe: Recipe, title: str, checked: float
    ) -> None:
        self._channels, self._recipe, self._title = channels, recipe, title
        self._checked = checked  # the share of the stack whose residual was tested

    @property
    def ok(self) -> bool | None:
        """True if every channel passed, False if any did not, and None if it cannot judge."""
        outcomes = {channel.ok for channel in self._channels}
        return next(outcome for outcome in (False, None, True) if outcome in outcomes)

    def share_kept(self, height: float, *, kind: str = "lasting", channel: int = 0) -> float | None:
        """Predict the share of its height that a spot keeps, from those that were planted.

        Parameters
        ----------
        height : float
            Of the spot's peak above its background, in the data's units.
        kind : {"lasting", "brief", "slow"}, default "lasting"
            A spot that is in every frame, a flash of one frame, or a transient of 8 frames.
        channel : int, default 0
            Its number, from 0.

        Returns
        -------
        float or None
            From 0 to 1. None if no such spots could be planted. Transients are planted only if the
            run was across frames.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_nonlocal as nl
        >>> noisy = np.random.default_rng(0).normal(100, 10, (128, 128))
        >>> verdict = nl.denoise(noisy, "rnl").check()
        >>> verdict.share_kept(8) < 0.5 < 0.8 < verdict.share_kept(100)
        True
        """
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, not {kind!r}.")
        if channel not in range(len(self._channels)):
            raise ValueError(
                f"channel must be from 0 to {len(self._channels) - 1}, not {channel!r}."
            )
        if not height > 0:
            raise ValueError(f"height must be above 0, not {height!r}.")
        curve = self._channels[channel].recovery.curves.get(kind)
        return None if curve is None else curve.share_at(height)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a report: one HTML page that needs no other file.

        It has the findings, pictures of a typical place and the worst, the noise fit, the recovery
        of planted spots, the recipe, and a paragraph for a paper's methods section.

        Parameters
        ----------
        path : str or pathlib.Path
            Its name must end in .html.
        overwrite : bool, default False
            Whether an existing file may be replaced.

        Examples
        --------
        >>> import numpy as np
        >>> import napari_nonlocal as nl
        >>> noisy = np.random.default_rng(0).normal(100, 10, (128, 128))
        >>> nl.denoise(noisy, "tv").check().save("report.html")
        """
        report.save(self, Path(path).expanduser(), overwrite=overwrite)

    def __str__(self) -> str:
        lines = []
        for channel in self._channels:
            lines.append(channel.heading)
            lines += [f"  {'! ' * line.is_warning}{line.text}" for line in channel.lines]
        return "\n".join(lines)

    __repr__ = __str__

    def __bool__(self) -> bool:
        """So that `if result.check():` does not approve of everything."""
        return self.ok is True

    def _with(self, channels: tuple[Findings, ...], checked: float) -> "Verdict":
        return Verdict(channels, self._recipe, self._title, checked)
