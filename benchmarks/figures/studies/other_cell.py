"""The LG HG2's SOC filters on a log of another cell."""

from benchmarks.figures.runs import Runs

DATA_SETS = ("lg_hg2", "calce/INR18650-20R")
LOG = "calce/INR18650-20R/25degC/11_05_2015_SP20-2_DST_80SOC.xls"


def tables(runs: Runs) -> dict[str, str]:
    fitted = runs.lg_hg2("soc").folder / "work/soc/04_models"
    ours, circuit = runs.command(
        "other_cell",
        *("python", "-m", "benchmarks.other_cell", runs.data / LOG),
        *(fitted / "kalman", fitted / "circuit_kalman"),
        *("--capacity-ah", "2.0", "--temperature-c", "25", "--from-s", "19100"),
    ).json_lines()
    return {
        "soc_other_cell": (
            f"From a start at {100 * ours['start_soc']:.0f} %, the RMSE is "
            f"{ours['rmse_points']:.1f} points for `kalman`, and {circuit['rmse_points']:.1f} for "
            "`circuit_kalman`."
        )
    }
