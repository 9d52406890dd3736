# The controls are printed once more, case by case.
title: (23) to (25)

controls:
  u1: max(0, min(1, lambda_S_M * Lambda_M / (2 * B1)))
  u2: max(0, min(1, (lambda_S_M * d * S_M - lambda_S_M * beta_1 * I_H * S_M + d * I_M) / (2 * B2)))
  u3: max(0, min(1, lambda_I_H * (Lambda_H + a_1 * I_H) / (2 * B3)))
