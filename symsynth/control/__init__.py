"""What is done with a result: look-up, simulation, checks, pictures and export."""
