# R0 is the same in both forms of the model, so this file serves `saturated` and `saturated_as_published`.
title: Equation (19)

R0: >
  b^2 * beta * alpha * alpha_v * A * B
  / (mu * (mu + alpha) * (gamma + delta + mu) * (delta_v + mu_v) * (alpha_v + mu_v))
