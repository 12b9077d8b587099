"""The simulated samples as layers."""

from napari_nonlocal import samples
from napari_nonlocal.gui.layers.opened import LayerData


def time_lapse() -> list[LayerData]:
    return _layers(samples.time_lapse())


def z_stack() -> list[LayerData]:
    return _layers(samples.z_stack())


def _layers(sample: samples.Sample) -> list[LayerData]:
    shared = {
        "scale": sample.scale,
        "units": sample.units,
        "axis_labels": tuple(sample.axes),
        "contrast_limits": (samples.CAMERA.offset - 5, float(sample.truth.max()) * 0.85),
        "rgb": False,
    }
    return [
        (
            sample.truth,
            {**shared, "name": f"{sample.name} ground truth", "visible": False},
            "image",
        ),
        (sample.noisy, {**shared, "name": sample.name}, "image"),
    ]
