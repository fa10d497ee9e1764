"""The finite abstraction: symmetry, boxes by chunk, sets and costs on cells."""
