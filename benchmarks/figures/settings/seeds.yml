# For `kedro run --config`: the candidates that are compared over several seeds.
run:
  pipelines: modelling,evaluation
  params:
    modelling:
      train: [circuit, monotone, monotone_small]
      candidates:
        monotone_small: # What `monotone` becomes at budget_bytes=1536.
          family: monotone
          shape: [8, 6]
          training: { learning_rate: 0.02, guide_share: 0.03 }
