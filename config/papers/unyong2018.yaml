# Try: bednet check saturated_as_published --against config/papers/unyong2018.yaml
# One letter often serves for both the control v and the saturation constant nu. Next to I_v or I in a
# denominator, and in that denominator's derivative, it is read as nu or nu_v.
title: (5) and Theorem 3

equations:  # the one equation that the model file does not follow
  S_v: B - b * beta_v * S_v * I / (1 + nu_v * I) + mu_v * S_v

adjoints:
  lambda_1: -1 + lambda_1 * (mu + u * b * beta * I_v / (1 + nu * I_v)) - lambda_2 * (u * b * beta * I_v / (1 + nu * I_v))
  lambda_2: lambda_2 * (mu + alpha) - lambda_3 * alpha
  lambda_3: >
    lambda_3 * (mu + gamma + delta + v) - lambda_4 * gamma * v
    + lambda_5 * ((1 + nu_v * I) * (b * beta_v * S_v) + b * beta_v * S_v * I * nu_v) / (1 + nu_v * I)^2
    - lambda_6 * ((1 + nu_v * I) * (b * beta_v * S_v) - b * beta_v * S_v * I * nu_v) / (1 + nu_v * I)^2
    + lambda_7 * (mu_v + delta_v) - 1
  lambda_4: -lambda_1 * phi + lambda_4 * (mu + phi)
  lambda_5: lambda_5 * (b * beta_v * I / (1 + nu_v * I) + mu_v) - lambda_6 * (b * beta_v * I / (1 + nu_v * I))
  lambda_6: lambda_6 * (alpha_v + mu_v) - lambda_7 * alpha_v
  lambda_7: >
    (lambda_1 - lambda_2) * ((1 + nu * I_v) * (u * b * beta * S) - u * b * beta * S * I_v * nu) / (1 + nu * I_v)^2
    + lambda_7 * (mu_v + delta_v)

controls:
  u: min(1, max(0, (lambda_1 - lambda_2) * (b * beta * I_v) * S / (B1 * (1 + nu * I_v))))
  v: min(1, max(0, (lambda_3 - lambda_4) * (I - gamma) / B2))
