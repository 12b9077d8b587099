"""Non-local denoising of microscopy stacks and videos.

The names here are the whole public API; submodules are private. They load on first use, which
keeps this import quick and free of Qt.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
