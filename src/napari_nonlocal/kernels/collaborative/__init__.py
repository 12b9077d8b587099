"""Block matching, and collaborative Wiener filtering of each group of similar patches.

Let the rows of X be a group's K pilot patches of n pixels, less their mean, those of Y the noisy
ones, and N the noise's covariance within a patch. With G = X·N⁻¹·Xᵀ + c·I, there are two filters:

- across patches, Y - c·G⁻¹·Y with c = n (NL-Ridge: Herbreteau and Kervrann 2022);
- across pixels, Y·N⁻¹·Xᵀ·G⁻¹·X with c = K (NL-Bayes: Lebrun, Buades and Morel 2013).

Both invert only a K×K matrix. The second is the one that tells correlated noise from signal.

The filters have two implementations. `general_*` takes any size of patch and group, which the
public settings of `GroupWiener` need. `vector_*` serves the default and is faster, because it fixes
the group to one vector of 32 patches, and a patch's rows to multiples of 8 pixels.
"""

KAISER_BETA = 2.0  # of the window with which patches are aggregated, as in BM3D
