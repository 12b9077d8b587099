"""What every method is wrapped in, which `pipeline.py` joins, and the parts that some share."""
