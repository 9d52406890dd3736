import pandas as pd
from PIL import Image

from bednet.papers import stage
from bednet.study.loading import load_study

PAPER = """\
printed: typed.yaml
cases:
  odd: {parameters: {B1: 10}, label: "_$x 50%_a&b <script>"}
  hasty: {solver: {method: relaxed_sweep, max_iterations: 1}}
figures:
  4b: {caption: Three cases., cases: [none, odd, hasty], panels: [{show: [u1, u2]}, {show: I_H, log: true}]}
  5: {caption: No curve., cases: hasty, panels: [I_H]}
claims:
- {claim: "=1+1", untestable: It is no claim.}
"""


def test_the_stage_writes_numbered_figures_and_both_tables(study, tmp_path):
    (tmp_path / "typed.yaml").write_text("adjoints:\n  E_s: (lambda_2 - lambda_4) * T_s\n  E_l: lambda_3 * T_l")
    artifacts = {artifact.path: artifact for artifact in stage.run(study(PAPER), tmp_path / "out", 1)}
    assert all((tmp_path / "out" / path).stat().st_size for path in (*artifacts, "figures/paper_figure_4b.pdf"))
    assert Image.open(tmp_path / "out/figures/paper_figure_4b.png").width > 1000
    assert "not solved: hasty" in artifacts["figures/paper_figure_5.png"].caption
    assert pd.read_csv(tmp_path / "out/tables/claims.csv").loc[0, ["claim", "verdict"]].tolist() == [
        "'=1+1",
        "cannot be checked",
    ]
    printed = pd.read_csv(tmp_path / "out/tables/printed_formulas.csv")
    assert printed.verdict.tolist() == ["agrees", "differs"]
    assert printed.difference[1] == "missing term: -lambda_I_H * T_l"


def test_a_study_without_a_paper_gets_nothing(tmp_path):
    (tmp_path / "study.yaml").write_text("model: vivax")
    assert stage.run(load_study(tmp_path / "study.yaml"), tmp_path, 1) == []
