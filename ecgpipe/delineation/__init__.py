"""Find the waves, then time them finely."""
