# Try: bednet check standard_incidence --against config/papers/nanakyere2017.yaml
# The progression rates, which appear as V_H and V_V, are nu_H and nu_V. The paper prints no R0.
title: (8) and (10) to (12)

adjoints:
  lambda_1: >
    lambda_1 * mu_H + sigma_V * beta_H * I_V * (1 - w1) * (lambda_1 - lambda_2) * (E_H + I_H + R_H) / N_H^2
    + sigma_V * S_V * (1 - w2) * (lambda_6 - lambda_5) * (beta_V * I_H + beta_VH * R_H) / N_H^2
  lambda_2: >
    -A1 + lambda_2 * (1 - w1) * (sigma_V * beta_H * I_V * S_V) / N_H^2 + (lambda_2 - lambda_3) * nu_H + lambda_2 * mu_H
    + (1 - w2) * (lambda_6 - lambda_5) * sigma_V * S_V * (beta_V * I_H + beta_VH * R_H) / N_H^2
  lambda_3: >
    -A2 + (1 - w1) * (lambda_2 - lambda_1) * sigma_V * beta_H * I_V * S_H / N_H^2
    + lambda_3 * (gamma_H + mu_H + S_H + w3) - lambda_4 * (gamma_H + w3)
    + (1 - w2) * ((lambda_5 - lambda_6) * (beta_V * S_V * sigma_V) * (S_H + E_H + I_H + R_H)
    - S_V * sigma_V * (beta_V * I_V + beta_VH * R_H)) / N_H^2
  lambda_4: >
    (1 - w1) * (lambda_2 - lambda_1) * sigma_V * beta_H * I_V * S_V / N_H^2
    - lambda_1 * rho_H + lambda_4 * (rho_H + mu_H)
    + (1 - w2) * (lambda_5 - lambda_6) * (beta_V * (S_H + E_H + I_H + R_H) - (beta_V * I_H + beta_VH * R_H))
    * sigma_V * S_V / N_H^2
  lambda_5: (1 - w2) * (lambda_5 - lambda_6) * (beta_V * I_H + beta_VH * R_H) / N_H + lambda_5 * mu_V
  lambda_6: (lambda_6 - lambda_7) * nu_V + lambda_6 * mu_V
  # The subscripts of the last term run together, as 17. They are read as lambda_7 * delta_1.
  lambda_7: >
    -A3 + (1 - w1) * (lambda_1 - lambda_2) * sigma_V * beta_H * S_H / N_H + lambda_7 * mu_V + lambda_7 * delta_1 * w3

controls:
  w1: max(min(sigma_V * beta_V * (lambda_2 - lambda_1) * S_H * I_V / (a1 * N_H), 1), 0)
  w2: max(min(sigma_V * (lambda_6 - lambda_5) * (beta_V * I_H + beta_VH * R_H) * S_V / (a2 * N_H), 1), 0)
  w3: max(min(lambda_7 * delta_1 * I_V + (lambda_3 - lambda_4) * I_H, 1), 0)
