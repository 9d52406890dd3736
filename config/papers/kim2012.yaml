# Try: bednet check vivax --against config/papers/kim2012.yaml
title: Theorem 3 and (6)

# Each line is d(lambda)/dt. lambda_1 belongs to the first state of the model, and so on.
adjoints:
  S_H: >
    lambda_1 * beta_mh * sigma * (1 - u1) * I_M / H - lambda_2 * p * beta_mh * sigma * (1 - u2) * I_M / H
    - lambda_3 * (1 - p) * beta_mh * sigma * (1 - u2) * I_M / H
  E_s: lambda_2 * T_s - lambda_4 * T_s
  E_l: lambda_3 * T_l - lambda_4 * T_l
  I_H: >
    -A - lambda_1 * r + lambda_4 * r + lambda_5 * beta_hm * sigma * (1 - u2) * S_M / H
    - lambda_6 * beta_hm * sigma * (1 - u2) * S_M / H
  S_M: >
    -lambda_5 * (b_m * (1 - u1) - beta_hm * sigma * (1 - u2)) * I_H / H - b_m - rho * u1
    - lambda_6 * beta_hm * sigma * (1 - u2) * I_H / H
  I_M: >
    lambda_1 * beta_mh * sigma * (1 - u2) * S_H / H - lambda_2 * p * beta_mh * sigma * (1 - u2) * S_H / H
    - lambda_3 * (1 - p) * beta_mh * sigma * (1 - u2) * S_H / H - lambda_5 * b_m * (1 - u1)
    + lambda_6 * (b_m + rho * u1)

# The theorem bounds both controls by 1. The simulations, and so the model file, use 0.8.
controls:
  u1: min(max(0, ((rho + b_m) * lambda_5 * S_M + (rho * lambda_6 + b_m * lambda_5) * I_M) / B1), 1)
  u2: >
    min(max(0, ((-lambda_1 + p * lambda_2 + (1 - p) * lambda_3) * beta_mh * sigma * S_H * I_M / H
    + (lambda_6 - lambda_5) * beta_hm * sigma * S_M * I_H / H) / B2), 1)
