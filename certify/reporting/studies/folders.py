"""The files of a comparison and of a sweep."""

import json

from certify.analysis.studies.comparison import Alternatives
from certify.analysis.studies.sweep import StabilityMap
from certify.reporting.figures.canvas import image
from certify.reporting.figures.studies import comparison_figure, sweep_figure
from certify.reporting.studies.comparison import comparison_dict, comparison_report
from certify.reporting.studies.sweep import sweep_csv, sweep_report


def comparison_folder(found: Alternatives) -> dict[str, str | bytes]:
    return {
        "compare.png": image(comparison_figure(found)),
        "result.json": json.dumps(comparison_dict(found), indent=2) + "\n",
        "report.md": comparison_report(found, written=True),
    }


def sweep_folder(found: StabilityMap) -> dict[str, str | bytes]:
    return {
        "sweep.png": image(sweep_figure(found)),
        "sweep.csv": sweep_csv(found),
        "report.md": sweep_report(found, written=True),
    }
