"""Kernels: compiled once by numba, then loaded without it."""
