# Unyong (2018), following its equations: u multiplies transmission, so u = 1 is no protection and u = 0 is full
# protection at no cost, and the objective counts susceptible people. This study is for comparison with the paper;
# draw conclusions from saturated.yaml. docs/papers/unyong2018.md has the findings.
model: saturated_as_published
title: Malaria with saturating incidence (Unyong 2018), as published

# 4 x 4 x 3 points and 4 strategies: 192 solves.
sweep:
  B1: {log: [0.5, 500], n: 4}
  B2: {log: [5, 5000], n: 4}
  b: [0.02, 0.12, 0.52]

analysis:
  vary: [b, beta, beta_v, mu_v, gamma]
  samples: 100
  sobol_samples: 64

paper:
  assumed: horizon
  printed: [../papers/unyong2018.yaml, ../papers/unyong2018_proof.yaml, ../papers/unyong2018_r0.yaml]

  # The paper does not say what its run without control was, so both readings are solved. A case may have its own
  # solver, with the keys of a study's `solver`.
  cases:
    idle: {strategy: none, label: "Without control, u = 1"}
    zero: {solver: {method: constant, level: 0}, label: "Without control, u = 0"}
    # The iteration does not settle at the default relaxation, 0.5.
    paper_scheme: {solver: {method: semi_implicit, relaxation: 0.2}, label: "With u+v, by the paper's scheme"}

  figures:
    1:
      caption: Susceptible humans with control, and under two readings of no control.
      cases: [idle, zero, paper_scheme, all]
      panels: [S]
    2:
      caption: Exposed humans with control, and under two readings of no control.
      cases: [idle, zero, paper_scheme, all]
      panels: [E]
    3:
      caption: Infectious humans with control, and under two readings of no control.
      cases: [idle, zero, paper_scheme, all]
      panels: [I]
    4:
      caption: Recovered humans with control, and under two readings of no control.
      cases: [idle, zero, paper_scheme, all]
      panels: [R]

  claims:  # the paper speaks of faster change, so each is tested early, on day 10
    - claim: Susceptible humans fall faster with control than without, if that means u = 1.
      where: Figure 1
      values:
        with: {measure: at, time: 10, of: S}
        without: {measure: at, time: 10, of: S, case: idle}
      test: with < without
    - claim: Susceptible humans fall faster with control than without, if that means u = 0.
      where: Figure 1
      values:
        with: {measure: at, time: 10, of: S}
        without: {measure: at, time: 10, of: S, case: zero}
      test: with < without
    - claim: Exposed humans rise faster with control than without, if that means u = 1.
      where: Figure 2
      values:
        with: {measure: at, time: 10, of: E}
        without: {measure: at, time: 10, of: E, case: idle}
      test: with > without
    - claim: Exposed humans rise faster with control than without, if that means u = 0.
      where: Figure 2
      values:
        with: {measure: at, time: 10, of: E}
        without: {measure: at, time: 10, of: E, case: zero}
      test: with > without
    - claim: Infectious humans fall faster with control than without, if that means u = 1.
      where: Figure 3
      values:
        with: {measure: at, time: 10, of: I}
        without: {measure: at, time: 10, of: I, case: idle}
      test: with < without
    - claim: Infectious humans fall faster with control than without, if that means u = 0.
      where: Figure 3
      values:
        with: {measure: at, time: 10, of: I}
        without: {measure: at, time: 10, of: I, case: zero}
      test: with < without
    - claim: Recovered humans rise faster with control than without, if that means u = 1.
      where: Figure 4
      values:
        with: {measure: at, time: 10, of: R}
        without: {measure: at, time: 10, of: R, case: idle}
      test: with > without
    - claim: Recovered humans rise faster with control than without, if that means u = 0.
      where: Figure 4
      values:
        with: {measure: at, time: 10, of: R}
        without: {measure: at, time: 10, of: R, case: zero}
      test: with > without
    - claim: The simulation is at the endemic state, which needs R0 above 1.
      where: Section 3
      values:
        R0: {measure: R0}
      test: R0 > 1
