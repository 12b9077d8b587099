"""The formats that can be read. Each has a module in `readers/`, with a function `read`."""

from importlib import import_module
from types import ModuleType
from typing import NamedTuple


class Format(NamedTuple):
    title: str
    module: str
    suffixes: str  # the longer of two that end alike comes first
    is_frames: bool = False  # whether a folder of such files is one stack

    @property
    def endings(self) -> tuple[str, ...]:
        return tuple(self.suffixes.split())

    def reader(self) -> ModuleType:
        """Its library is imported only now."""
        return import_module(f"napari_nonlocal.io.readers.{self.module}")


TIFF = Format(
    "TIFF", "tiff", ".ome.tiff .ome.tif .ome.btf .tiff .tif .btf .tf8 .lsm .stk", is_frames=True
)
ZARR = Format("zarr", "zarr_store", ".ome.zarr .zarr")
VIDEO = Format("video", "video", ".mp4 .mov .avi .mkv .webm .m4v .mpg .mpeg .wmv .mts")
MRC = Format("MRC", "mrc", ".mrc .mrcs .map .rec .st .ali", is_frames=True)
PICTURES = Format("PNG or JPEG", "pictures", ".png .apng .jpg .jpeg", is_frames=True)
BMP = Format("BMP", "pictures", ".bmp", is_frames=True)
GIF = Format("GIF", "pictures", ".gif", is_frames=True)
DICOM = Format("DICOM", "dicom", ".dcm .dicom .ima", is_frames=True)
NPY = Format("npy", "npy", ".npy", is_frames=True)
COMPANION = Format("companion OME", "tiff.companion", ".companion.ome .ome.xml .ome")

FORMATS = (
    TIFF,
    COMPANION,
    ZARR,
    Format("zipped zarr", "zarr_store", ".ome.zarr.zip .zarr.zip .ozx"),
    Format("ND2", "nikon", ".nd2"),
    Format("CZI", "zeiss", ".czi"),
    Format("LIF, LOF or XLEF", "leica", ".lif .lof .xlef"),
    Format("HDF5", "hdf5", ".h5 .hdf5 .hdf .he5 .nwb"),
    Format("Imaris", "imaris", ".ims"),
    Format("OIB or OIF", "olympus", ".oib .oif"),
    Format("DeltaVision", "deltavision", ".dv .r3d"),
    Format("NIfTI", "nifti", ".nii.gz .nii"),
    DICOM,
    NPY,
    MRC,
    PICTURES,
    BMP,
    GIF,
    VIDEO,
)
