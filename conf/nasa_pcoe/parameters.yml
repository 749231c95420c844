# NASA's aged cells. docs/results.md says where they come from.
data_dir: data/nasa_pcoe

ageing:
  trials: 3
