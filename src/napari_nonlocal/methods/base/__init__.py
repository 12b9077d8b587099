"""What a method declares, and what it is given."""
