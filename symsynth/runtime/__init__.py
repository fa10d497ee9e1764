"""Memory, threads, ranks and signals."""
