"""The `nl-denoise` command."""
