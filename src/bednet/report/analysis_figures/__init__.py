"""The figures of a model's analysis, drawn from the tables of that stage."""

from pathlib import Path

from bednet.report.analysis_figures import bifurcation, compartments, reproduction, sensitivity
from bednet.storage import Artifact
from bednet.study.definition import Study

FIGURES = (
    compartments.diagram,
    reproduction.elasticities,
    reproduction.contour_map,
    reproduction.strategies,
    reproduction.effective,
    bifurcation.diagram,
    sensitivity.of_r0,
    sensitivity.of_outcomes,
)


def draw(study: Study, folder: Path) -> list[Artifact]:
    """Each figure whose table is there. `model_analysis.csv` says why any other is not."""
    return [artifact for figure in FIGURES if (artifact := figure(study, folder))]
