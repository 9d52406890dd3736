# The proof gives the gradients, and another formula for v.
title: Proof of Theorem 3 and (24)

gradients:
  u: B1 * u - lambda_1 * b * beta * S * I_v / (1 + nu * I_v) + lambda_2 * b * beta * S * I_v / (1 + nu * I_v)
  v: B2 * v - lambda_3 * I + lambda_4 * gamma * I

controls:
  v: min(1, max(0, (lambda_3 - lambda_4) * I * (1 - gamma) / B2))
