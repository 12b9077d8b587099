"""Applying a recipe that was made on other data to a stack that has axes of its own."""

from contextlib import suppress
from dataclasses import replace

from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import Layout, checked_across
from napari_nonlocal.stack.source import Source


def fitted_to(recipe: Recipe, source: Source) -> tuple[Recipe, tuple[str, ...]]:
    """It may relabel T and Z, or whatever was a guess. Otherwise the stack's own axes win."""
    own, wanted = source.axes and source.axes.upper(), recipe.axes
    if not own or not wanted or wanted == own:
        return recipe, ()
    stated, shape = source.origin.stated_axes or own, tuple(source.array.shape)
    if _suits(wanted, shape, recipe):
        changes = {a + b for a, b in zip(stated, wanted, strict=True) if a not in ("?", b)}
        # A recipe with noise for each channel may have been made on slices that stand for them.
        allowed = {"TZ", "ZT", "TC", "ZC"} if isinstance(recipe.noise, tuple) else {"TZ", "ZT"}
        if changes <= allowed:
            warning = f"The data's axes are {own}, but the recipe's {wanted} are used."
            return recipe, (warning,) if changes else ()
    across = checked_across(recipe.across)
    has_them = across in ("AUTO", "NONE") or set(across) <= set(own)
    fitted = replace(recipe, axes=own, across=recipe.across if has_them else "auto")
    return fitted, (f"The recipe's axes are {wanted}, but the data's own {own} are used.",)


def _suits(axes: str, shape: tuple[int, ...], recipe: Recipe) -> bool:
    with suppress(ValueError):
        channels = Layout.resolve(shape, axes).size("C")
        return not isinstance(recipe.noise, tuple) or len(recipe.noise) == channels
    return False
