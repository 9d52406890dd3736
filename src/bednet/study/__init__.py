"""A study file, its grid, and the solves that fill the grid."""
