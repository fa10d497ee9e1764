"""The steps that `symsynth.synthesis` puts in order: between the solver and the files."""
