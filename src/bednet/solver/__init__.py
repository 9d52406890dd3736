"""From a model and parameter values to optimal controls, many scenarios at a time."""
