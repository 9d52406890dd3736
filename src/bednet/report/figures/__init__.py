"""The figures of a sweep and of its economics. Each function yields the artifacts of those that apply."""
