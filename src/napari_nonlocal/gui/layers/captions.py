"""Text in the corners of the canvas."""

import napari
from napari.components.overlays import TextOverlay

FONT_SIZE = 7  # two long names then fit side by side on a laptop

_KEY = "napari_nonlocal_{}"


def set_captions(viewer: napari.Viewer, left: str = "", right: str = "") -> None:
    """They have overlays of their own, since the user's scripts may use napari's."""
    overlays = viewer.canvas.overlays
    for corner, text in (("top_left", left), ("top_right", right)):
        if (key := _KEY.format(corner)) in overlays:
            overlays[key].update({"text": text, "visible": bool(text)})
        elif text:
            overlays[key] = TextOverlay(
                text=text, position=corner, font_size=FONT_SIZE, visible=True
            )
