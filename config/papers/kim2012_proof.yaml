# The proof prints the adjoints again. These are the two that it prints differently.
title: Proof of Theorem 3

adjoints:
  S_H: >
    lambda_1 * beta_mh * sigma * (1 - u2) * I_M / H - lambda_2 * p * beta_mh * sigma * (1 - u2) * I_M / H
    - lambda_3 * (1 - p) * beta_mh * sigma * (1 - u2) * I_M / H
  S_M: >
    lambda_5 * (b_m * (1 - u1) - beta_hm * sigma * (1 - u2) * I_H / H - b_m - rho * u1)
    - lambda_6 * beta_hm * sigma * (1 - u2) * I_H / H

gradients:
  u1: B1 * u1 - lambda_5 * (b_m * (S_M + I_M) + rho * S_M) - lambda_6 * rho * I_M
  u2: >
    B2 * u2 + lambda_1 * beta_mh * sigma * S_H * I_M / H - lambda_2 * p * beta_mh * sigma * S_H * I_M / H
    - lambda_3 * (1 - p) * beta_mh * sigma * S_H * I_M / H + lambda_5 * beta_hm * sigma * I_H * S_M / H
    - lambda_6 * beta_hm * sigma * S_M * I_H / H
