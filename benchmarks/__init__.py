"""Benchmarks and the robustness campaign. They are commands, not tests."""
