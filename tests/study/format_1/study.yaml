model: model.yaml
strategies: [u, u+v]
sweep:
  B: {log: [1, 100], n: 3}
  R0: {values: [1.5, 3], via: beta}
