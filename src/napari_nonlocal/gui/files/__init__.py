"""Opening and saving files, and the samples."""
