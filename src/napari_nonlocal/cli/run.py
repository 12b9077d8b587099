"""`nl-denoise run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from napari_nonlocal.cli.terminal import progress_bar, tell


def run(
    source: Annotated[Path, Argument(help="The TIFF file to denoise.")],
    output: Annotated[Path, Option("--output", "-o", help="The TIFF file to write.")],
    method: Annotated[str, Option(help="auto, rnl, nlmeans or tv.")] = "auto",
    axes: Annotated[str | None, Option(help="One letter for each axis, such as TYX.")] = None,
    dtype: Annotated[str, Option(help="Of the output: a NumPy type, or 'same'.")] = "float32",
) -> None:
    """Denoise a stack."""
    from napari_nonlocal.api.denoising import denoise
    from napari_nonlocal.io.tiff import read_tiff, write_tiff

    if output.exists():
        raise FileExistsError(f"{output} exists already; choose another name.")
    pixels, file_axes = read_tiff(source)
    with progress_bar(source.name) as progress:
        result = denoise(pixels, method, axes=axes or file_axes, dtype=dtype, progress=progress)
    write_tiff(output, result.image, str(result.recipe.axes))
    tell(f"Wrote {output}. Noise: {result.recipe.noise}")
