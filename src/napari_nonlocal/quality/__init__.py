"""One module for each figure of quality: its sums over a block, and the figure that they give."""
