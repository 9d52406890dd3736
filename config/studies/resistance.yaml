# Nainggolan and Fatmawati. vivax.yaml explains the keys; docs/papers/nainggolan_fatmawati.md has the findings.
model: resistance
title: Drug-sensitive and drug-resistant malaria (Nainggolan and Fatmawati)

# Four controls make 16 strategies, so each grid point is dear: 3 x 5 x 5 x 5 points are 6,000 solves.
# To study fewer, list them, as in `strategies: [u1, u4, u1+u4]`.
sweep:
  # A table moves several parameters together. The paper gives only ranges for the four that govern infection of
  # mosquitoes, and so R0; the rows are their lower ends, midpoints and upper ends.
  setting: {table: resistance_settings.csv}
  # Each axis starts at the paper's weight, where the control is at its bound most of the time, and rises until
  # it is hardly used. c3 stays at the paper's value.
  c1: {log: [600, 6e6], n: 5}
  c2: {log: [300, 3e6], n: 5}
  c4: {log: [50, 5e9], n: 5}

analysis:
  vary: [beta_v1, beta_v2, b_v1, b_v2, phi, eta, t_1]
  samples: 400
  sobol_samples: 128
  contour: [beta_v1, eta]

paper:
  printed: ../papers/nainggolan_fatmawati.yaml

  figures:  # Figure 1 is a diagram; the analysis draws one from the equations
    2:
      caption: Humans exposed to the sensitive strain, with nets, with spraying, and with all four controls.
      panels:
        - {show: E_hs, cases: [none, u1]}
        - {show: E_hs, cases: [none, u4]}
        - {show: E_hs, cases: [none, u1, u4, all]}
    3:
      caption: Humans exposed to the resistant strain, with nets, with treatment of the sensitive strain, and with all four.
      panels:
        - {show: E_hr, cases: [none, u1], log: true}
        - {show: E_hr, cases: [none, u2], log: true}
        - {show: E_hr, cases: [none, u1, u2, all], log: true}
    4:
      caption: Humans infectious with the sensitive strain, with nets, with their treatment, and with all four controls.
      panels:
        - {show: I_hs, cases: [none, u1], log: true}
        - {show: I_hs, cases: [none, u2], log: true}
        - {show: I_hs, cases: [none, u1, u2, all], log: true}
    5:
      caption: Humans infectious with the resistant strain, with their treatment, with nets, and with all four controls.
      panels:
        - {show: I_hr, cases: [none, u3], log: true}
        - {show: I_hr, cases: [none, u1], log: true}
        - {show: I_hr, cases: [none, u3, u1, all], log: true}
    6:
      caption: Mosquitoes with spraying alone, and without control.
      cases: [none, u4]
      panels: [S_v, I_vs, I_vr]
    7:
      caption: The four optimal controls when they are used together.
      cases: all
      panels: [u1, u2, u3, u4]

  claims:
    - claim: Exposed humans of both strains increase without control.
      where: Figures 2 and 3
      values:
        E_hs_start: {measure: at, of: E_hs, time: 0, case: none}
        E_hs_end: {measure: at, of: E_hs, case: none}
        E_hr_start: {measure: at, of: E_hr, time: 0, case: none}
        E_hr_end: {measure: at, of: E_hr, case: none}
      test: [E_hs_end > E_hs_start, E_hr_end > E_hr_start]
    - claim: Infectious humans of both strains increase without control.
      where: Figures 4 and 5
      values:
        I_hs_start: {measure: at, of: I_hs, time: 0, case: none}
        I_hs_end: {measure: at, of: I_hs, case: none}
        I_hr_start: {measure: at, of: I_hr, time: 0, case: none}
        I_hr_end: {measure: at, of: I_hr, case: none}
      test: [I_hs_end > I_hs_start, I_hr_end > I_hr_start]
    - claim: All three classes of mosquito increase without control.
      where: Figure 6
      values:
        S_v_start: {measure: at, of: S_v, time: 0, case: none}
        S_v_end: {measure: at, of: S_v, case: none}
        I_vs_start: {measure: at, of: I_vs, time: 0, case: none}
        I_vs_end: {measure: at, of: I_vs, case: none}
        I_vr_start: {measure: at, of: I_vr, time: 0, case: none}
        I_vr_end: {measure: at, of: I_vr, case: none}
      test: [S_v_end > S_v_start, I_vs_end > I_vs_start, I_vr_end > I_vr_start]
    - claim: All three classes of mosquito decrease with spraying.
      where: Figure 6
      values:
        S_v_start: {measure: at, of: S_v, time: 0, case: u4}
        S_v_end: {measure: at, of: S_v, case: u4}
        I_vs_start: {measure: at, of: I_vs, time: 0, case: u4}
        I_vs_end: {measure: at, of: I_vs, case: u4}
        I_vr_start: {measure: at, of: I_vr, time: 0, case: u4}
        I_vr_end: {measure: at, of: I_vr, case: u4}
      test: [S_v_end < S_v_start, I_vs_end < I_vs_start, I_vr_end < I_vr_start]
    # A day that the paper reads from a figure is allowed 2 days either way, or half its value if that is less.
    - claim: With spraying alone, E_hs rises until day 5.
      where: Figure 2b
      values:
        day: {measure: time_of_max, of: E_hs, case: u4}
      test: abs(day - 5) <= 2
    - claim: With nets alone, E_hr rises until day 2.
      where: Figure 3a
      values:
        day: {measure: time_of_max, of: E_hr, case: u1}
      test: abs(day - 2) <= 1
    - claim: With u2 alone, E_hr rises until day 4.
      where: Figure 3b
      values:
        day: {measure: time_of_max, of: E_hr, case: u2}
      test: abs(day - 4) <= 2
    - claim: With u2 alone, I_hs rises until day 7.
      where: Figure 4b
      values:
        day: {measure: time_of_max, of: I_hs, case: u2}
      test: abs(day - 7) <= 2
    - claim: On average E_hs is lower with nets than with spraying, and lowest with all four controls.
      where: Figure 2c
      values:
        with_all: {measure: mean, of: E_hs}
        with_u1: {measure: mean, of: E_hs, case: u1}
        with_u4: {measure: mean, of: E_hs, case: u4}
      test: with_all < with_u1 < with_u4
    - claim: On average I_hs is lower with nets than with treatment of that strain, and lowest with all four controls.
      where: Figure 4c
      values:
        with_all: {measure: mean, of: I_hs}
        with_u1: {measure: mean, of: I_hs, case: u1}
        with_u2: {measure: mean, of: I_hs, case: u2}
      test: with_all < with_u1 < with_u2
    - claim: On average I_hr is lower with nets than with treatment of that strain, and lowest with all four controls.
      where: Figure 5c
      values:
        with_all: {measure: mean, of: I_hr}
        with_u1: {measure: mean, of: I_hr, case: u1}
        with_u3: {measure: mean, of: I_hr, case: u3}
      test: with_all < with_u1 < with_u3
    - claim: With all four controls, u1 stays at full effort for 92.5 days.
      where: Figure 7
      values:
        days: {measure: time_at_bound, of: u1}
      test: abs(days - 92.5) <= 2
    - claim: With all four controls, u2 stays at full effort for 46 days.
      where: Figure 7
      values:
        days: {measure: time_at_bound, of: u2}
      test: abs(days - 46) <= 2
    - claim: With all four controls, u3 stays at full effort for 12 days.
      where: Figure 7
      values:
        days: {measure: time_at_bound, of: u3}
      test: abs(days - 12) <= 2
    - claim: With all four controls, u4 stays at full effort for 6 days.
      where: Figure 7
      values:
        days: {measure: time_at_bound, of: u4}
      test: abs(days - 6) <= 2
    - claim: Nets lower the days spent infectious more than any other single control, and all four do better still.
      where: Section 5
      values:
        with_all: {measure: total, of: infectious_days}
        with_u1: {measure: total, of: infectious_days, case: u1}
        with_u2: {measure: total, of: infectious_days, case: u2}
        with_u3: {measure: total, of: infectious_days, case: u3}
        with_u4: {measure: total, of: infectious_days, case: u4}
      test: with_all < with_u1 < min(with_u2, with_u3, with_u4)
