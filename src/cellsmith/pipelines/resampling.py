"""Checked logs to rows at one period, with their split, reference SOC and OCV curve."""

import logging
from collections.abc import Mapping

import pandas as pd
from kedro.pipeline import Node, Pipeline

from cellsmith.common.lazy import LazyMap
from cellsmith.fitting.campaign import Campaign
from cellsmith.fitting.splits import Split, SplitSettings, split_logs
from cellsmith.pipelines.parameters import ResamplingSettings
from cellsmith.signals.basis import Basis, trained_ranges
from cellsmith.signals.full_charge import reference_capacity_ah
from cellsmith.signals.ocv import fit_ocv
from cellsmith.signals.reference import GUESSED_ANCHORS, SocRules, add_reference_soc
from cellsmith.signals.resampling import resample

logger = logging.getLogger(__name__)

Tables = Mapping[str, pd.DataFrame]


def resample_logs(logs: Tables, settings: ResamplingSettings) -> Tables:
    return LazyMap(logs, lambda name: resample(name, logs[name], settings.period_s))


def choose_split(logs: Tables, files: pd.DataFrame, settings: SplitSettings) -> Split:
    copies = files.set_index("file")["copy_of"].dropna().to_dict()
    split = split_logs(logs, settings, copies)
    logger.info(
        "Logs: %s.", ", ".join(f"{len(names)} {role.replace('_', ' ')}" for role, names in split)
    )
    return split


def count_reference_soc(
    logs: Tables,
    split: Split,
    capacity_ah: float | None,
    initial_soc: float | None,
    settings: ResamplingSettings,
) -> tuple[Tables, pd.DataFrame]:
    logs = dict(logs)
    capacity_ah = reference_capacity_ah({name: logs[name] for name in split.train}, capacity_ah)
    rules = SocRules(capacity_ah, settings.period_s, initial_soc, settings.start_soc)
    counted, anchors = add_reference_soc(logs, split.train, rules)
    if guessed := anchors["file"][anchors["anchor"].isin(GUESSED_ANCHORS)].nunique():
        logger.warning(
            "The first SOC of %d logs had to be estimated. If you know it, give initial_soc "
            "(--initial-soc) or resampling.start_soc.",
            guessed,
        )
    return counted, anchors.assign(capacity_ah=capacity_ah)


def fit_ocv_curve(
    logs: Tables,
    split: Split,
    anchors: pd.DataFrame,
    files: pd.DataFrame,
    stated_capacity_ah: float | None,
    settings: ResamplingSettings,
) -> Campaign:
    """From the training logs alone. The result also records what the run is made from."""
    train = LazyMap(split.train, logs.__getitem__).values()
    capacity_ah, period_s = anchors["capacity_ah"].iloc[0], settings.period_s
    fit = fit_ocv(train, capacity_ah, period_s, settings.ocv_points)
    ranges = trained_ranges(train)
    return Campaign(
        sha256=files[files["used"]].set_index("file")["sha256"].to_dict(),
        simulated=bool(files["simulated"].any()),
        split=split,
        basis=Basis(period_s=period_s, capacity_ah=capacity_ah, ranges=ranges, ocv=fit.curve),
        capacity_stated=stated_capacity_ah is not None,
        ocv_quiet_share=fit.quiet_share,
    )


def create_pipeline() -> Pipeline:
    settings, capacity = "params:resampling", "params:capacity_ah"
    return Pipeline(
        [
            Node(resample_logs, ["logs", settings], "periodic_logs", name="resample_logs"),
            Node(
                choose_split,
                ["periodic_logs", "log_files", "params:split"],
                "split",
                name="choose_split",
            ),
            Node(
                count_reference_soc,
                ["periodic_logs", "split", capacity, "params:initial_soc", settings],
                ["resampled_logs", "soc_anchors"],
                name="count_reference_soc",
            ),
            Node(
                fit_ocv_curve,
                ["resampled_logs", "split", "soc_anchors", "log_files", capacity, settings],
                "campaign",
                name="fit_ocv_curve",
            ),
        ]
    )
