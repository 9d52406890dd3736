"""What a model does before it is controlled: thresholds, equilibria and sensitivity."""
