"""PTaI, TaPI, PPI, premature activations, heart rate variability and segments."""
