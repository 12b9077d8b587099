"""Pixels that stay in their files until they are asked for, whatever the format."""
