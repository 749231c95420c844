"""Checked logs to rows at one period, with their split, reference SOC and OCV curve."""

import logging
from typing import Any

import pandas as pd
from kedro.pipeline import Pipeline

from cellsmith.cell.ecm_tables import UserCircuit
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.common.lazy import LazyMap
from cellsmith.common.names import matches
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import Split, SplitSettings, split_logs
from cellsmith.logs.folder import places_of
from cellsmith.logs.runs import run_samples
from cellsmith.partitions.store import Recipes
from cellsmith.partitions.tables import Tables, select, source
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import per_log
from cellsmith.pipelines.parameters import ResamplingSettings
from cellsmith.pipelines.wiring import pipeline_of
from cellsmith.signals.basis import RANGED, Basis, extreme_rows, trained_ranges
from cellsmith.signals.contradictions import contradicting_logs
from cellsmith.signals.coverage import MAPPED, CoverageMap, sustained_currents
from cellsmith.signals.ocv import fit_ocv_by_log
from cellsmith.signals.reconciling import RECONCILED, reconciled_detail
from cellsmith.signals.reference import GUESSED_ANCHORS, SocRules, plan_reference_soc
from cellsmith.signals.resampling import resample
from cellsmith.signals.stretch import reference_capacity_ah
from cellsmith.signals.user_ocv import OcvTable, UserOcv
from cellsmith.voltage.scoring.user_tables import check_circuit

logger = logging.getLogger(__name__)


def resample_logs(logs: Tables, files: pd.DataFrame, settings: ResamplingSettings) -> Recipes:
    return {
        name: Task(_resample_run, name, source(logs, file), rows, settings.period_s)
        for name, (file, rows) in places_of(files).items()
    }


def _resample_run(name: str, samples: pd.DataFrame, rows: slice, period_s: float) -> pd.DataFrame:
    return resample(name, run_samples(samples, rows), period_s)


def choose_split(logs: Tables, files: pd.DataFrame, settings: SplitSettings) -> Split:
    copies, roles, cells = (_stated(files, column) for column in ("copy_of", "split", "cell"))
    split = split_logs(logs, settings, copies, roles, cells)
    later_runs = {name for name, place in _stated(files, "run_position").items() if place}
    found = contradicting_logs(select(logs, split.seen), later_runs)
    # A log whose role the user chose keeps it.
    named = [name for name in split.validation if matches(name, settings.validation)]
    left_out = {name: why for name, why in found.items() if name not in (*roles, *named)}
    if 0 < len(left_out) < len(split.seen) - 1:
        # Only the validation logs are drawn anew.
        roles |= {name: split.role_of(name) for name in (*split.test, *split.held_out, *named)}
        kept = select(logs, (name for name in logs if name not in left_out))
        split = split_logs(kept, SplitSettings(share=settings.share), copies, roles, cells)
        split = split.model_copy(update={"left_out": left_out})
    _warn_of_left_out(split.left_out)
    logger.info("Logs: %s.", split.summary())
    return split


def _warn_of_left_out(left_out: dict[str, str]) -> None:
    for why in dict.fromkeys(left_out.values()):
        first, *others = (name for name in left_out if left_out[name] == why)
        more = f" ({len(others)} more in the report)" * bool(others)
        logger.warning("%s is left out of the fit: %s%s.", first, why, more)
    if left_out:
        logger.warning("To use a log that is left out, give its temperature and split in logs.csv.")


def count_reference_soc(
    logs: Tables,
    split: Split,
    files: pd.DataFrame,
    capacity_ah: float | None,
    initial_soc: float | None,
    settings: ResamplingSettings,
    table: OcvTable | None = None,
    earlier: EarlierModel | None = None,
) -> tuple[Recipes, pd.DataFrame]:
    start_soc = {**settings.start_soc, **_stated(files, "start_soc")}
    cells, partly_tested = _stated(files, "cell"), tuple(split.test_blocks)
    ocv = table.curve if table else None

    def count(some: Tables, over_ah: float) -> tuple[dict[str, Task[pd.DataFrame]], pd.DataFrame]:
        rules = SocRules(
            over_ah, settings.period_s, initial_soc, start_soc, cells, partly_tested, ocv
        )
        counted, anchors = plan_reference_soc(some, split.seen, rules)
        return split.with_test_blocks(counted), anchors

    if earlier:
        earlier.require_period(settings.period_s)
    if earlier and capacity_ah is None and earlier.same_cell is not False:
        # A few new logs of the same cell seldom show its capacity, so the earlier one is tried.
        trial, _ = count(select(logs, split.seen), earlier.bundle.capacity_ah)
        is_same, why = earlier.judge(LazyMap(split.seen, lambda name: trial[name]()))
        logger.info(
            "The earlier model's capacity is %s: %s.", "kept" if is_same else "not kept", why
        )
        capacity_ah = earlier.bundle.capacity_ah if is_same else None
    capacity_ah = reference_capacity_ah(select(logs, split.seen), capacity_ah)
    counted, anchors = count(logs, capacity_ah)
    if guessed := anchors["file"][anchors["anchor"].isin(GUESSED_ANCHORS)].nunique():
        logger.warning(
            "The first SOC of %d logs had to be estimated. If you know it, give initial_soc "
            "(--initial-soc) or a logs.csv.",
            guessed,
        )
    for row in anchors[anchors["anchor"] == RECONCILED].itertuples():
        logger.warning("%s: %s.", row.file, reconciled_detail(row.start_soc, row.capacity_ratio))
    return counted, anchors.assign(capacity_ah=capacity_ah)


def fit_ocv_curve(
    logs: Tables,
    split: Split,
    anchors: pd.DataFrame,
    files: pd.DataFrame,
    stated_capacity_ah: float | None,
    settings: ResamplingSettings,
    table: OcvTable | None = None,
    earlier: EarlierModel | None = None,
) -> Campaign:
    """Fit the OCV curve without the test and held-out logs, and record what the run is made of.

    The user's `table` takes the fitted curve's place, which then serves to check it.
    """
    train = select(logs, split.seen)
    capacity_ah, period_s = anchors["capacity_ah"].iloc[0], settings.period_s
    fit = fit_ocv_by_log(train, capacity_ah, period_s, settings.ocv_points)
    ranges = trained_ranges(
        per_log(extreme_rows, select(train, columns=[*RANGED, "fit_to"])).values()
    )
    coverage = CoverageMap.of(
        per_log(sustained_currents, select(train, columns=MAPPED), period_s).values()
    )
    ocv, user_ocv = fit.curve, None
    if table:
        ocv = table.curve.thinned(settings.ocv_points).continued_by(fit.curve)
        user_ocv = UserOcv.of(table, ocv, fit.curve, train, ranges["soc"], capacity_ah)
        logger.info("%s", " ".join(user_ocv.sentences()))
        for warning in user_ocv.warnings():
            logger.warning("%s", warning)
    # The anchors of release 0.1.0 lack this column.
    limit_v = anchors.reindex(columns=["charge_limit_v"]).iloc[0, 0]
    campaign = Campaign(
        sha256=files[files["used"]].set_index("file")["sha256"].to_dict(),
        simulated=bool(files["simulated"].any()),
        split=split,
        basis=Basis(
            period_s=period_s,
            capacity_ah=capacity_ah,
            ranges=ranges,
            ocv=ocv,
            coverage=coverage,
        ),
        capacity_stated=stated_capacity_ah is not None,
        ocv_quiet_share=fit.quiet_share,
        charge_limit_v=None if pd.isna(limit_v) else limit_v,
        user_ocv=user_ocv,
    )
    return earlier.added_to(campaign, train) if earlier else campaign


def check_user_circuit(circuit: UserCircuit | None, logs: Tables, campaign: Campaign) -> None:
    """Say before the training, and not after it, if the user's circuit does not suit the logs."""
    for warning in check_circuit(circuit, logs, campaign).warnings if circuit else ():
        logger.warning("%s", warning)


def _stated(files: pd.DataFrame, column: str) -> dict[str, Any]:
    """The values in a column, by log. The table of an older release may lack the column."""
    return files.set_index("file").reindex(columns=[column])[column].dropna().to_dict()


def create_pipeline() -> Pipeline:
    settings, capacity = "params:resampling", "params:capacity_ah"
    given = [settings, "user_ocv", "earlier_model"]
    return pipeline_of(
        (resample_logs, ["logs", "log_files", settings], "periodic_logs"),
        (choose_split, ["periodic_logs", "log_files", "params:split"], "split"),
        (
            count_reference_soc,
            ["periodic_logs", "split", "log_files", capacity, "params:initial_soc", *given],
            ["resampled_logs", "soc_anchors"],
        ),
        (
            fit_ocv_curve,
            ["resampled_logs", "split", "soc_anchors", "log_files", capacity, *given],
            "campaign",
        ),
        (check_user_circuit, ["user_circuit", "resampled_logs", "campaign"], None),
    )
