"""Benchmarks and the robustness campaign. They are commands, not tests."""

import os

# CasADi's OpenBLAS would keep a second core spinning. That would count against IPOPT, and slow it down too.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
