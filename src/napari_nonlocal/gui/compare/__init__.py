"""Setting a result against its source."""
