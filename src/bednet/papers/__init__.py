"""A published study, regenerated from the `paper` key of a study file."""
