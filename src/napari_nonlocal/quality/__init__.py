"""PSNR, SSIM, Fourier ring correlation and residual tests, as sums that tiles can add up."""
