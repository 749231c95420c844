"""Whether the advised tests help more than others, starting from the LG pulse and C/20 tests.

The LG logs that are nearest to the three advised tests are added to those, and in each draw
random logs of about as many hours. Many logs are charges, so a second, harder set of draws
takes only logs that discharge. Every model is scored on the 18 drives, from full.

    kedro run --env lg_hg2 --pipelines ingestion,resampling
    python -m benchmarks.advice data/lg_hg2_work [--model NAME] [--draws N]

It prints a JSON object a fit, and the advice on stderr.
"""

import argparse
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from cellsmith.cell.fitting.candidates import fit_candidates, plan_candidates
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import Split
from cellsmith.partitions.tables import select
from cellsmith.pipelines.datasets import LogTablesDataset
from cellsmith.pipelines.parameters import ResamplingSettings
from cellsmith.signals.advice import LabTest, next_tests
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.coverage import CoverageMap, sustained_currents
from cellsmith.signals.features import SIGNALS, Feature
from cellsmith.signals.ocv import fit_ocv_by_log
from cellsmith.signals.presets import FeatureSettings

PARAMETERS = Path(__file__).parents[1] / "conf/base/parameters_modelling.yml"
BUDGET_BYTES = 5120
PULSES, VALIDATION = ("HPPC", "C20"), "10degC/"  # That folder's pulse test validates every fit.
DISCHARGE_C_RATE = 0.3  # A log that discharges sustains this, in most bands of SOC.


class Study:
    def __init__(self, work_dir: Path, model: str) -> None:
        text = (work_dir / "02_resampled/campaign.json").read_text()
        self.campaign = Campaign.model_validate_json(text)
        folder = str(work_dir / "02_resampled/with_soc")
        self.logs = LogTablesDataset(folder, {"path": folder}).load()
        modelling = yaml.safe_load(PARAMETERS.read_text())["modelling"]
        self.settings = ModellingSettings(**modelling | {"train": [model]})
        self.test, period_s = self.campaign.split.test, self.campaign.basis.period_s
        self.maps, self.hours = {}, {}
        for name, log in select(self.logs, sorted(set(self.logs) - set(self.test))).items():
            if log["fit_to"].any():
                self.maps[name] = sustained_currents(log, period_s)
                self.hours[name] = len(log) * period_s / SECONDS_PER_HOUR
        pulses = [name for name in self.maps if any(kind in name for kind in PULSES)]
        self.validation = [
            name for name in pulses if name.startswith(VALIDATION) and "HPPC" in name
        ]
        self.pulses = [name for name in pulses if name not in self.validation]
        self.pool = [name for name in self.maps if name not in pulses]
        least_a = DISCHARGE_C_RATE * self.campaign.basis.capacity_ah
        loaded = {name: (self.maps[name][0] > least_a).any(axis=0) for name in self.pool}
        self.discharges = [name for name, by_soc in loaded.items() if by_soc.mean() > 0.5]

    def basis(self, train: Sequence[str]) -> Basis:
        """The ranges, the OCV curve and the map, from these logs alone."""
        whole, logs = self.campaign.basis, select(self.logs, train)
        points = ResamplingSettings().ocv_points
        return Basis(
            period_s=whole.period_s,
            capacity_ah=whole.capacity_ah,
            ranges=trained_ranges(logs.values()),
            ocv=fit_ocv_by_log(logs, whole.capacity_ah, whole.period_s, points).curve,
            coverage=CoverageMap.of(self.maps[name] for name in train),
        )

    def nearest(self, tests: Sequence[LabTest]) -> list[str]:
        """For each test, the log not yet taken whose own map is the least distance from it."""
        taken, capacity_ah = [], self.campaign.basis.capacity_ah
        for test in tests:
            left = [name for name in self.pool if name not in taken]
            distances = [test.distances(self.maps[name], capacity_ah).mean() for name in left]
            taken.append(left[np.argmin(distances)])
        return taken

    def as_long_as(self, names: Sequence[str], pool: Sequence[str], seed: int) -> list[str]:
        """Random logs, as many as come nearest to the hours of these. Any may be an advised one."""
        shuffled = np.random.default_rng(seed).permutation(pool).tolist()
        hours = np.cumsum([self.hours[name] for name in shuffled])
        return shuffled[: 1 + np.argmin(np.abs(hours - sum(self.hours[name] for name in names)))]

    def figures(self, added: Sequence[str]) -> dict:
        """Fit to the pulse tests and the added logs, and score the drives."""
        split = Split(train=(*self.pulses, *added), validation=self.validation, test=self.test)
        basis, signals = self.basis(split.seen), [Feature(signal) for signal in SIGNALS]
        seen = select(self.logs, split.seen)
        tables = {name: candidate_table(log, signals, basis) for name, log in seen.items()}
        campaign = self.campaign.model_copy(update={"split": split, "basis": basis})
        plans = plan_candidates(self.settings, FeatureSettings(), basis, BUDGET_BYTES)
        ((_, fitted),) = fit_candidates(plans, tables, campaign, self.settings)
        errors_v, flags = [], []
        for log in select(self.logs, self.test).values():
            scored = (log["measured"] & log["voltage_v"].notna()).to_numpy()
            errors_v.append((fitted.model.predict(log) - log["voltage_v"].to_numpy())[scored])
            flags.append(fitted.model.spec.out_of_range(log)[scored])
        size_mv, flagged = MILLIVOLTS_PER_VOLT * np.abs(np.hstack(errors_v)), np.hstack(flags)
        return {
            "mae_mv": round(float(size_mv.mean()), 2),
            "p95_mv": round(float(np.percentile(size_mv, 95)), 1),
            "flagged_share": round(float(flagged.mean()), 4),
            "flagged_mae_mv": round(float(size_mv[flagged].mean()), 1) if flagged.any() else None,
            "hours": round(sum(self.hours[name] for name in added), 1),
            "logs": added,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work_dir", type=Path)
    parser.add_argument("--model", default="circuit", help="The candidate to fit.")
    parser.add_argument("--draws", type=int, default=4, help="How many random sets to fit.")
    options = parser.parse_args()
    study = Study(options.work_dir, options.model)
    basis = study.basis([*study.pulses, *study.validation])
    tests = next_tests(basis, basis.coverage)
    print(*(test.in_words(basis) for test in tests), sep="\n", file=sys.stderr)
    advised = study.nearest(tests)
    pools = {"Random logs": study.pool, "Random discharges": study.discharges}
    draws = [
        (label, study.as_long_as(advised, pool, seed))
        for label, pool in pools.items()
        for seed in range(options.draws)
    ]
    for label, added in [("Nothing", []), ("Nearest to the advice", advised), *draws]:
        print(json.dumps({"added": label, **study.figures(added)}), flush=True)


if __name__ == "__main__":
    main()
