"""The optimality system as a workflow output."""

from pathlib import Path
from typing import TYPE_CHECKING

from bednet.derivation.latex import optimality_latex
from bednet.derivation.text import optimality_text
from bednet.storage import Artifact, write_text

if TYPE_CHECKING:
    from bednet.study.definition import Study


def run(study: "Study", folder: Path, n_jobs: int) -> list[Artifact]:
    if not study.model.controls:
        return []
    texts = {
        "tables/optimality_system.tex": optimality_latex(study.model, study.budget.outcome if study.budget else ""),
        "tables/optimality_system.txt": optimality_text(study.model) + "\n",
    }
    for path, text in texts.items():
        write_text(folder / path, text)
    caption = "The Hamiltonian, adjoints, transversality conditions and control formulas, derived from the model."
    return [Artifact(path, "model", "Optimality system", caption) for path in texts]
