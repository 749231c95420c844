"""Files of the checkout that a wheel carries too: configuration, demo logs and notebooks."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
ROOT = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parents[1]

CONF = ROOT / "conf"
DEMO_LOGS = ROOT / "data" / "demo_logs"
NOTEBOOKS = ROOT / "notebooks"
