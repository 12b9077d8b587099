"""What is measured and mended around each pixel during a run, alike in every tile."""
