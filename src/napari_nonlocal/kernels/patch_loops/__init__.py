"""The patch-distance loop: for each shift, distances, window sums, weights and accumulation.

`sweeps` holds the two kernels, and each other module one of their steps. Buffers are in
`SlabLayout`, and a step works on one slab. Each pair of opposite shifts is computed once.
"""
