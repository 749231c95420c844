"""`benchmarks` is in the checkout, and is not installed with Cellsmith."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2]))
