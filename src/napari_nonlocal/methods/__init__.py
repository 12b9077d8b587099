"""The methods, each with its settings, its maps and its estimate. `shared/` wraps them all."""
