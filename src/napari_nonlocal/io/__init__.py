"""Files to `Stack` and back."""
