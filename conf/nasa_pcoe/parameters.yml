# NASA's aged cells. docs/ageing_scores.md says where they come from.
data_dir: data/nasa_pcoe

ageing:
  trials: 3
