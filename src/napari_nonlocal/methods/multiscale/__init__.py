"""The method that `auto` resolves to. `chain.py` joins its stages, and `tuning.py` sets them."""
