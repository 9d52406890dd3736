# Abdullahi et al. (2014). vivax.yaml explains the keys; docs/papers/abdullahi2014.md has the findings.
model: knowlesi
title: P. knowlesi from travellers to mosquitoes (Abdullahi et al. 2014)

# The model is stiff: mosquitoes are infected within hours, and live for decades. That makes a solve dearer than in
# the other studies, so the grid is smaller: 3 x 4 x 4 x 4 points and 8 strategies, 1,536 solves.
sweep:
  # The paper has 5 for every weight. Each control has its own scale, so each list ends where that control fades.
  B1: [0.05, 0.5, 5]
  B2: [5, 500, 5e4, 5e6]
  B3: [0.05, 5, 500, 5e4]
  # R0 goes with the square root of this rate: from 93 up to 2954 at the paper's 0.5.
  beta_1: {log: [0.0005, 0.5], n: 4}

analysis:
  vary: [Lambda_M, beta_1, mu_M, Lambda_H, d, a_1]
  samples: 120
  sobol_samples: 64
  contour: [beta_1, mu_M]

paper:
  assumed: horizon
  printed: [../papers/abdullahi2014.yaml, ../papers/abdullahi2014_cases.yaml]

  # A strategy needs no entry under `cases`. Figure 1 is a diagram; the analysis draws one from the equations.
  figures:
    2:
      caption: Mosquitoes with larval control and spraying, and without control.
      cases: [none, u1+u2]
      panels: [S_M, I_M]
    3:
      caption: Infected humans with treatment alone, and without control.
      cases: [none, u3]
      panels: [I_H]
    4:
      caption: Mosquitoes and infected humans with all three controls, and without control.
      cases: [none, all]
      panels: [S_M, I_M, I_H]

  claims:  # the measure `at` reads a curve at `time`, which is the horizon unless it is given
    - claim: Susceptible mosquitoes increase without control.
      where: Figures 2a and 4a
      values:
        start: {measure: at, of: S_M, time: 0, case: none}
        end: {measure: at, of: S_M, case: none}
      test: end > start
    - claim: Susceptible mosquitoes decrease under larval control and spraying.
      where: Figure 2a
      values:
        start: {measure: at, of: S_M, time: 0, case: u1+u2}
        end: {measure: at, of: S_M, case: u1+u2}
      test: end < start
    - claim: Infected mosquitoes increase without control, and end far lower with larval control and spraying.
      where: Figure 2b
      values:
        start: {measure: at, of: I_M, time: 0, case: none}
        end_without: {measure: at, of: I_M, case: none}
        end_with: {measure: at, of: I_M, case: u1+u2}
      test: [end_without > start, end_with < end_without / 2]
    - claim: Infected humans increase without control, and decrease with treatment alone.
      where: Figure 3
      values:
        start: {measure: at, of: I_H, time: 0, case: none}
        end_without: {measure: at, of: I_H, case: none}
        end_with: {measure: at, of: I_H, case: u3}
      test: end_with < start < end_without
    - claim: The three controls together all but remove the infection (tested as under 1% of what is left without them).
      where: Figure 4, Section 3
      values:
        humans_with: {measure: at, of: I_H}
        humans_without: {measure: at, of: I_H, case: none}
        mosquitoes_with: {measure: at, of: I_M}
        mosquitoes_without: {measure: at, of: I_M, case: none}
      test: [humans_with < humans_without / 100, mosquitoes_with < mosquitoes_without / 100]
    - claim: Mosquito control is among the best strategies.
      where: Section 3
      values:
        objective_u1_u2: {measure: total, of: objective, case: u1+u2}
        objective_u3: {measure: total, of: objective, case: u3}
        objective_all: {measure: total, of: objective}
      untestable: No criterion is given. The objectives are shown for comparison.
    - claim: The endemic equilibrium is globally stable when R0 is above 1.
      where: Section 2.5
      values:
        R0: {measure: R0}
      untestable: A numerical solve cannot prove this. The table of equilibria gives local stability.
