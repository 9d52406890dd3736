import shutil
import subprocess
from pathlib import Path

import pytest

from bednet.derivation import stage
from bednet.derivation.latex import Latex, optimality_latex
from bednet.derivation.optimality import Optimality
from bednet.model.loading import load_model
from bednet.study.loading import load_study

PROBLEMS = Path(__file__).parents[1] / "reference" / "problems"
ODD_NAMES = ["β", "beta", "u1", "u_1", "a_b_c", "_x", "y__", "é", "感染率", "ℓ", "t", "pi", "input", "x₁", "W" * 150]
ODD_LABEL = r"50%_a&b $x <script> \end{document} #1 ^~ } 感染 " + "M" * 200


def assert_compiles_within_the_margins(source, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex")
    (folder / "system.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "system.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    assert run.returncode == 0, run.stdout[-1500:]
    log = (folder / "system.log").read_text(errors="replace")
    assert "Overfull" not in log
    assert "Missing character" not in log


@pytest.fixture
def odd(sir):
    total = " + ".join(ODD_NAMES)
    return sir(
        title=ODD_LABEL,
        source="[1] " + ODD_LABEL,
        states={"S": {"initial": 1e-9, "label": ODD_LABEL}, "感": 1, "Q" * 120: 2},
        parameters={name: {"value": 2, "label": ODD_LABEL, "assumed": True} for name in ODD_NAMES},
        controls={"μ_2": {"label": ODD_LABEL}, "spray_level": {"max": float("inf")}, "w": {}},
        definitions={"long": f"({total}) * S / ({total} + 感)"},
        equations={
            "S": f"sqrt({total} + S) - (S + 1)^({total}) + S^(β^(u1^2)) * μ_2 + abs(S^β - w)",
            "感": "long * exp(-long) * spray_level + min(S, 感, 3) + max(0, S / (1 + 1 / (1 + 1 / 感)))",
            "Q" * 120: f"-{'Q' * 120}^2 * tanh(1e-12 * S) + log(S) * exp(1)",
        },
        objective="S + μ_2^2 + spray_level + exp(w) + w^4",
        terminal_cost="long",
        reproduction=None,
    )


@pytest.mark.parametrize("name", ["vivax", "resistance", "saturated", PROBLEMS / "singular_arc.yaml"])
def test_the_document_compiles_and_fits_the_page(name, tmp_path):
    assert_compiles_within_the_margins(optimality_latex(load_model(name)), tmp_path)


def test_odd_names_labels_and_very_long_formulas_compile_and_fit(odd, tmp_path):
    source = optimality_latex(odd, capped="net_cost")
    assert source.count(r"\end{document}") == 1
    assert r"50\%\_a\&b" in source
    assert_compiles_within_the_margins(source, tmp_path)


def test_different_names_never_look_the_same(odd):
    looks = list(Latex(Optimality(odd)).names.values())
    assert len(set(looks)) == len(looks)


def test_names_are_typeset_as_papers_write_them():
    system = Optimality(load_model("vivax"))
    show = Latex(system)
    assert [show(system.symbols[name]) for name in ("beta_mh", "u1", "S_H")] == [r"\beta_{mh}", "u_{1}", "S_{H}"]
    assert show(system.adjoints["I_M"]) == r"\lambda_{I_{M}}"


def test_the_stage_derives_from_the_study_objective(saved, tmp_path):
    study = load_study(saved("study.yaml", {"model": "saturated", "objective": "I + B1 * u + B2 * v"}))
    texts = [(tmp_path / artifact.path).read_text() for artifact in stage.run(study, tmp_path, 1)]
    assert [text.count("switching function") for text in texts] == [2, 2]


def test_the_stage_skips_a_model_without_controls(saved, tmp_path):
    study = load_study(saved("study.yaml", {"model": str(PROBLEMS / "chitnis.yaml")}))
    assert stage.run(study, tmp_path, 1) == []
