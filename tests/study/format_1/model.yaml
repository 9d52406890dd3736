# Without control, I is logistic: it tends to 1 - gamma / beta at the rate beta - gamma. R0 = beta / gamma.
title: Infection without immunity
time: {unit: day, horizon: 20}
states:
  S: 1 - seed
  I: {initial: seed, label: Infected}
parameters: {beta: 0.5, gamma: 0.2, seed: 0.05, B: 1, C: 2}
controls:
  u: {max: 0.9, label: Nets}
  v: {max: 0.5, label: Treatment}
definitions:
  incidence: beta * (1 - u) * S * I
  effort: B/2 * u^2 + C/2 * v^2
equations:
  S: -incidence + (gamma + v) * I
  I: incidence - (gamma + v) * I
objective: I + effort
reproduction:
  new_infections: {I: incidence}
  disease_free: {S: 1}
outcomes:
  infections: incidence
  ill_days: I
  effort_cost: effort
