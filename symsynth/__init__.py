"""Symbolic optimal control with a guarantee."""

__version__ = "0.1.0"
