# Kim et al. (2012). Start with this study: it explains the keys that the others use.
# `bednet check config/studies/vivax.yaml` shows what it will solve. docs/papers/kim2012.md has the findings.
model: vivax  # a bundled name, or a path relative to this file
title: P. vivax in Korea (Kim et al. 2012)

strategies: all  # every combination of the controls: none, u1, u2 and u1+u2

# Every strategy is optimised at every point of the full product: 7 x 7 x 7 x 3 points, so 4,116 solves.
# Tables and figures for one point use the default point, the one nearest to the model's own values.
sweep:
  # Only the ratio of a cost weight to the weight on infection matters, so sweep weights on a log scale.
  # A cheap control starts at its bound, and a dear one is hardly used. The paper has 10 and 1000.
  B1: {log: [1, 1e6], n: 7}
  B2: {log: [1, 1e6], n: 7}
  # R0 as an axis: at each point the biting rate is solved for. The paper's biting rate gives 2.0109.
  R0: {values: [0.8, 1.2, 1.6, 2.0109, 2.5, 3, 4], via: sigma}
  # A plain list. The paper does not give rho, so see how much our 0.1 matters.
  rho: [0, 0.1, 0.5]

# Global sensitivity of R0 and of the optimised outcomes. A parameter varies over its `range` in the model file,
# or else by a quarter of its value either way.
analysis:
  vary: [b_m, sigma, r, beta_mh, beta_hm, p, m]
  samples: 400  # Latin hypercube, for partial rank correlations
  sobol_samples: 128  # each costs (parameters + 2) solves; raise it to narrow the intervals
  contour: [sigma, r]

# The rest regenerates the paper, and has no effect on the sweep. Leave it out of a study of your own.
paper:
  assumed: [horizon, initial state]  # beyond the parameters that the model marks as assumed
  printed: [../papers/kim2012.yaml, ../papers/kim2012_proof.yaml]

  cases:  # `strategy` is all the controls unless it is given. We take m = 10 for many mosquitoes and 1 for few
    equal: {label: With control}
    cheap_u1: {parameters: {B1: 10}, label: With control}
    cheap_u2: {parameters: {B2: 10}, label: With control}
    few_equal: {parameters: {m: 1}, label: With control}
    few_cheap_u1: {parameters: {m: 1, B1: 10}, label: With control}
    few_cheap_u2: {parameters: {m: 1, B2: 10}, label: With control}
    few_none: {strategy: none, parameters: {m: 1}, label: Without control}
    only_cheap_u1: {strategy: u1, parameters: {B1: 10}}
    only_cheap_u2: {strategy: u2, parameters: {B2: 10}}

  figures:  # by the paper's numbers; `show` lists the curves of one panel
    1:
      caption: Optimal controls and infections with B1 = B2 = 1000 and ten mosquitoes per human.
      cases: [none, equal]
      panels: [{show: [u1, u2], cases: equal}, I_H, I_M]
    2:
      caption: Optimal controls and infections with B1 = 10, B2 = 1000 and ten mosquitoes per human.
      cases: [none, cheap_u1]
      panels: [{show: [u1, u2], cases: cheap_u1}, I_H, I_M]
    3:
      caption: Optimal controls and infections with B1 = 1000, B2 = 10 and ten mosquitoes per human.
      cases: [none, cheap_u2]
      panels: [{show: [u1, u2], cases: cheap_u2}, I_H, I_M]
    4:
      caption: Optimal controls and infections with B1 = B2 = 1000 and one mosquito per human.
      cases: [few_none, few_equal]
      panels: [{show: [u1, u2], cases: few_equal}, I_H, I_M]
    5:
      caption: Optimal controls and infections with B1 = 10, B2 = 1000 and one mosquito per human.
      cases: [few_none, few_cheap_u1]
      panels: [{show: [u1, u2], cases: few_cheap_u1}, I_H, I_M]
    6:
      caption: Optimal controls and infections with B1 = 1000, B2 = 10 and one mosquito per human.
      cases: [few_none, few_cheap_u2]
      panels: [{show: [u1, u2], cases: few_cheap_u2}, I_H, I_M]

  claims:  # a claim holds if every inequality of its test does
    - claim: Personal protection stays at full effort longest when it is the cheaper control.
      where: Section 2.3
      values:
        days_if_cheaper: {measure: time_at_bound, of: u2, case: cheap_u2}
        days_if_equal: {measure: time_at_bound, of: u2, case: equal}
        days_if_dearer: {measure: time_at_bound, of: u2, case: cheap_u1}
      test: days_if_cheaper > max(days_if_equal, days_if_dearer)
    - claim: In that case, full protection goes on past the peak of infectious humans.
      where: Section 2.3
      values:
        days_at_full: {measure: time_at_bound, of: u2, case: cheap_u2}
        day_of_peak: {measure: time_of_max, of: I_H, case: cheap_u2}
      test: days_at_full > day_of_peak
    - claim: With few mosquitoes, both controls still reach full effort, in each of Figures 4 to 6.
      where: Section 2.3
      values:
        u1_days_4: {measure: time_at_bound, of: u1, case: few_equal}
        u2_days_4: {measure: time_at_bound, of: u2, case: few_equal}
        u1_days_5: {measure: time_at_bound, of: u1, case: few_cheap_u1}
        u2_days_5: {measure: time_at_bound, of: u2, case: few_cheap_u1}
        u1_days_6: {measure: time_at_bound, of: u1, case: few_cheap_u2}
        u2_days_6: {measure: time_at_bound, of: u2, case: few_cheap_u2}
      test:
        - min(u1_days_4, u2_days_4) > 0
        - min(u1_days_5, u2_days_5) > 0
        - min(u1_days_6, u2_days_6) > 0
    - claim: The number of mosquitoes at the start leaves the optimal controls unchanged (tested at equal weights).
      where: Section 2.2
      values:
        mean_u1_many: {measure: mean, of: u1, case: equal}
        mean_u1_few: {measure: mean, of: u1, case: few_equal}
        mean_u2_many: {measure: mean, of: u2, case: equal}
        mean_u2_few: {measure: mean, of: u2, case: few_equal}
      test: [0.9 < mean_u1_few / mean_u1_many < 1.1, 0.9 < mean_u2_few / mean_u2_many < 1.1]
    - claim: Control lowers the days spent infectious in all six scenarios.
      where: Section 3
      values:
        many_none: {measure: total, of: infectious_days, case: none}
        figure_1: {measure: total, of: infectious_days, case: equal}
        figure_2: {measure: total, of: infectious_days, case: cheap_u1}
        figure_3: {measure: total, of: infectious_days, case: cheap_u2}
        few_none: {measure: total, of: infectious_days, case: few_none}
        figure_4: {measure: total, of: infectious_days, case: few_equal}
        figure_5: {measure: total, of: infectious_days, case: few_cheap_u1}
        figure_6: {measure: total, of: infectious_days, case: few_cheap_u2}
      test:
        - max(figure_1, figure_2, figure_3) < many_none
        - max(figure_4, figure_5, figure_6) < few_none
    - claim: Mosquito reduction beats protection in some cases only (tested on each alone, at the paper's weights).
      where: Section 3
      values:
        u1_cheap: {measure: total, of: infectious_days, case: only_cheap_u1}
        u2_dear: {measure: total, of: infectious_days, case: u2}
        u1_dear: {measure: total, of: infectious_days, case: u1}
        u2_cheap: {measure: total, of: infectious_days, case: only_cheap_u2}
      test: [u1_cheap < u2_dear, u1_dear > u2_cheap]
    - claim: The state equations have a unique solution, and an optimal control exists.
      where: Theorems 1 and 2
      untestable: A numerical solve can neither prove nor refute this.
