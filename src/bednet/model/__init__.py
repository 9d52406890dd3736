"""A model file, its checked equations, and what SymPy derives from them."""
