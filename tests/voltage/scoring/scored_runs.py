"""Runs whose models err by stated amounts."""

import pandas as pd

from cellsmith.cell.fitting.fitted import CURVE_COLUMNS, Fitted
from cellsmith.learning.splits import Split
from cellsmith.voltage.scoring.predictions import predicted_column, prediction_table
from cellsmith.voltage.scoring.scores import score_models
from toy_models import toy_drive, toy_model


class ScoredRun:
    """`errors_mv` gives, for each family, its error in each test log. The first is exported."""

    def __init__(self, errors_mv, rows=100, names=None, **columns):
        curve = pd.DataFrame([(1, 9.0, 8.0, 0.01)], columns=CURVE_COLUMNS)
        self.fitted = {family: Fitted(toy_model(family), curve, 5.0) for family in errors_mv}
        self.exported = next(iter(errors_mv))
        self.basis = self.fitted[self.exported].model.spec
        names = names or [f"log{index}" for index in range(len(errors_mv[self.exported]))]
        self.split = Split(train=("a",), validation=("b",), test=names)
        self.tables = {}
        for index, name in enumerate(names):
            table = prediction_table(toy_drive(rows, index).assign(**columns), {}, self.basis)
            for family, by_log in errors_mv.items():
                table[predicted_column(family)] = table["voltage_v"] + by_log[index] / 1000
            self.tables[name] = table

    def scores(self):
        return score_models(self.fitted, self.tables, self.split, self.exported, 5120)
