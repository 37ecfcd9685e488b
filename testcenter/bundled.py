"""Where the bundled models, experiments and templates are: in the wheel, or beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
_ROOT = PACKAGE / "_data" if (PACKAGE / "_data").is_dir() else PACKAGE.parent

MODELS = _ROOT / "models"
SUPERSEDED_MODELS = MODELS / "superseded.csv"  # the commit and the hash of each earlier released version
FORECASTS = _ROOT / "forecasts"
REPORTS = _ROOT / "reports"
DEMO_EXPERIMENT = FORECASTS / "demo.toml"
DEMO_PREVIEW = ("smoothed", "relative-intensity")  # with the baseline, its first and quickest entrants
DEMO_CATALOG = FORECASTS / "data" / "gcmt.csv.gz"
TOWNS = FORECASTS / "data" / "towns.tsv.xz"
