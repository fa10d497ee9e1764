"""Interval arithmetic and validated reach sets."""
