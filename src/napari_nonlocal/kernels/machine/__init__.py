"""What the loops stand on: vectors, compiling, buffers and interrupts."""
