"""Running the samplers on one series or many."""
