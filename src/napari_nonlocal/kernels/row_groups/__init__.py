"""Groups of similar patches in volumes of (frames, slices, height, width).

A patch is made of rows of `PART` pixels, so that whole rows are gathered and put back at once.
"""
