# Try: bednet check knowlesi --against config/papers/abdullahi2014.yaml
title: (7) and (18) to (21)

R0: sqrt(beta_1 * Lambda_M * Lambda_H / ((mu_H + mu_0) * mu_M^2))

# (18) has -d(lambda)/dt on the left, yet its weights carry the sign that goes with +d(lambda)/dt. The right-hand
# sides are read here as +d(lambda)/dt, the reading that leaves the fewest differences.
adjoints:
  S_M: -A2 - lambda_S_M * (-(1 - u2) * beta_1 * I_H - mu_M - d * u1) - lambda_I_M * (1 - u2) * beta_1 * I_H
  I_M: -A3 + lambda_I_M * (-mu_M + d * u2) + lambda_I_H * Lambda_H * (1 - u3)
  I_H: >
    -A1 + lambda_S_M * (1 - u2) * beta_1 * S_M + lambda_I_M * (1 - u2) * beta_1 * S_M
    + lambda_I_H * (mu_H + mu_0 + a_1 * u3)

gradients:
  u1: 2 * B1 * u1 - lambda_S_M * Lambda_M
  u2: 2 * B2 * u2 + lambda_S_M * (beta_1 * I_H * S_M + d * S_M) + lambda_I_M * (-beta_1 * I_H * S_M + d * I_M)
  u3: 2 * B3 * u3 - lambda_I_H * (Lambda_H * I_M + a_1 * I_H)

controls:
  u1: max(0, min(1, lambda_S_M * Lambda_M / (2 * B1)))
  u2: >
    max(0, min(1, (((beta_1 * I_H + d) * lambda_S_M - lambda_I_M * beta_1 * I_H) * S_M + lambda_I_M * d * I_M)
    / (2 * B2)))
  # The upper bound is absent from (20), and is taken from its repetition after (22).
  u3: max(0, min(1, lambda_I_H * (Lambda_H * I_M + a_1 * I_H) / (2 * B3)))
