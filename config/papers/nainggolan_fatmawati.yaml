# Try: bednet check resistance --against config/papers/nainggolan_fatmawati.yaml
title: R0, (5), (9) and (10)

definitions:  # the paper's shorthands
  beta_H1: beta_h1 * b_h1 * phi
  beta_H2: beta_h2 * b_h2 * phi
  beta_V1: beta_v1 * b_v1 * phi
  beta_V2: beta_v2 * b_v2 * phi
  R01: sqrt(sigma * beta_H2 * beta_V2 / (eta * (mu + sigma) * (d_2 + t_2 + mu)))
  R02: sqrt(alpha * beta_H1 * beta_V1 / (eta * (alpha + mu) * (d_1 + delta + gamma + t_1 + mu)))

R0: max(R01, R02)

equations:  # the one line of (5) that the model file does not follow
  S_h: Lambda_h + rho * R_h - (1 - u1) * S_h * I_vs / N_h - (1 - u1) * beta_H2 * S_h * I_vr / N_h - mu * S_h

adjoints:
  lambda_1: >
    (lambda_1 - lambda_2) * (1 - u1) * beta_H1 * I_vs / N_h
    + (lambda_1 - lambda_4) * (1 - u1) * beta_H2 * I_vr / N_h + lambda_1 * mu
  lambda_2: (lambda_2 - lambda_3) * alpha + lambda_2 * mu
  lambda_3: >
    -a1 + (lambda_3 - lambda_4) * delta + (lambda_3 - lambda_6) * (t_1 + u2 + gamma) + lambda_3 * (mu + d_1)
    + (lambda_7 - lambda_8) * (1 - u1) * beta_V1 * S_v / N_h
  lambda_4: (lambda_4 - lambda_5) * sigma + lambda_4 * mu
  lambda_5: >
    -a2 + (lambda_5 - lambda_6) * (t_2 + u3) + (lambda_7 - lambda_9) * (1 - u1) * beta_V2 * S_v / N_h
    + lambda_5 * (mu + d_2)
  lambda_6: >
    (lambda_6 - lambda_1) * rho + (lambda_8 + lambda_9) * (1 - u1) * (-tau_1 - tau_2) * S_v / N_h + lambda_6 * mu
  lambda_7: >
    lambda_7 * (1 - u1) * (beta_V1 * I_hs + beta_V2 * I_hr) / N_h + (u4 * (1 - p) + eta) * lambda_7
    - lambda_8 * (1 - u1) * beta_V1 * (I_hs + tau_1 * R_h) / N_h
    - lambda_9 * (1 - u1) * beta_V2 * (I_hr + tau_2 * R_h) / N_h
  lambda_8: -a3 + (lambda_1 - lambda_2) * (1 - u1) * beta_H1 * S_h / N_h + (u4 * (1 - p) + eta) + lambda_8
  lambda_9: -a4 + (lambda_1 - lambda_4) * (1 - u1) * beta_H2 * S_h / N_h + (u4 * (1 - p) * eta + lambda_8)

controls:
  # The braces around u1 have no operator before them. They are read as a minimum.
  u1: >
    min(1, ((lambda_2 - lambda_1) * beta_H1 * S_h * I_vs + (lambda_4 - lambda_1) * beta_H2 * S_h * I_vr) / (c1 * N_h)
    + ((lambda_8 - lambda_7) * beta_V1 * S_v + (lambda_9 - lambda_7) * beta_V2 * S_v * (I_vr + tau_2 * R_h))
    / (c1 * N_h))
  u2: max(0, min(1, (lambda_6 - lambda_3) * I_hs / c2))
  u3: max(0, min(1, (lambda_6 - lambda_5) * I_hr / c3))
  u4: max(0, min(1, (1 - p) * (lambda_7 * S_v + lambda_8 * I_vs + lambda_9 * I_vr) / c4))
