"""Bellman-Ford-Yen over boxes and over graphs."""
