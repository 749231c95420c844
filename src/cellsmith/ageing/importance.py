"""How much each of the estimator's inputs tells of the capacity."""

import numpy as np
import pandas as pd

from cellsmith.ageing.families import Inputs, fit
from cellsmith.ageing.settings import AgeingSettings
from cellsmith.ageing.small import VIEWS
from cellsmith.ageing.validation import folds_of, rmse_by_cell


def importance_ah(cycles: pd.DataFrame, view: str, settings: AgeingSettings) -> pd.Series:
    """How much XGBoost's RMSE on left-out cells rises when one input is shuffled."""
    names = VIEWS[view]
    rows = cycles.dropna(subset=list(names))
    fold = rows["cell"].map(folds_of(rows, settings.folds)).to_numpy()
    random = np.random.default_rng(settings.seed)
    errors_ah = np.zeros((1 + len(names), len(rows)))
    for held in (fold == one for one in np.unique(fold)):
        fitted = fit("xgboost", {"max_depth": 3}, rows[~held], Inputs(names, ()), settings)
        for index in range(1 + len(names)):
            inputs = rows.loc[held, list(names)].to_numpy(float, copy=True)
            if index:
                inputs[:, index - 1] = random.permutation(inputs[:, index - 1])
            errors_ah[index, held] = fitted.predict(inputs) - rows.loc[held, "capacity_ah"]
    whole_ah, *shuffled_ah = (rmse_by_cell(errors, rows["cell"]).mean() for errors in errors_ah)
    return pd.Series(np.array(shuffled_ah) - whole_ah, names).sort_values()
