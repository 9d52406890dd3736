"""`bednet init`: a model and a study to start from."""

import os
import shlex
from pathlib import Path
from string import Template

from bednet.errors import InputError, Place
from bednet.inputs.document import read_document
from bednet.model.definition import Model
from bednet.model.loading import locate, model_from
from bednet.storage import write_text

TEMPLATES = Path(__file__).parent / "templates"


def start_project(folder: Path, reference: str | None) -> None:
    """Write both files, or neither if one is there already."""
    source = TEMPLATES / "model.yaml" if reference is None else locate(reference, Path())
    model = model_from(read_document(source))
    keys = "" if reference is None else _template("model_keys.txt")
    texts = {"model.yaml": keys + model.document.text, "study.yaml": _study(model)}
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, where a folder is needed", Place(str(folder)))
    for name in texts:
        if os.path.lexists(folder / name):
            hint = "Nothing was written. Choose another folder, or move the file away."
            raise InputError("this file exists, and init never overwrites one", Place(str(folder / name)), hint)
    for name, text in texts.items():
        write_text(folder / name, text)
        print(f"Wrote {folder / name}")
    print(f"\nNext:\n    cd {shlex.quote(str(folder))}\n    bednet check study.yaml\n    bednet run study.yaml")


def _template(name: str) -> str:
    return (TEMPLATES / name).read_text(encoding="utf-8")


def _study(model: Model) -> str:
    """A small sweep over a driver of transmission and the weight of a control, where the model has them."""
    positive = [name for name, value in model.defaults.items() if value > 0]
    dynamics = model.used_by([*model.equations.values(), *model.settings])
    infection = model.used_by(model.new_infections.values()) or dynamics
    rates = [name for name in positive if name in infection - model.used_by(model.settings)]
    effort = model.outcomes.get("effort_cost") or model.objective
    weights = [name for name in positive if effort and name in model.used_by([effort]) - dynamics]
    axes = []
    for name in rates[:1]:
        # Only downwards, since the parameter may be a probability.
        axes.append(f"  {name}: {{linear: [{model.defaults[name] / 2:.12g}, {model.defaults[name]:.12g}], n: 3}}")
    for name in weights[:1]:
        axes.append(f"  {name}: {{log: [{model.defaults[name] / 10:.12g}, {model.defaults[name] * 1000:.12g}], n: 5}}")
    parameter, value = next(iter(model.defaults.items()), ("x", 1.0))
    return Template(_template("study.yaml")).substitute(
        axes="\n".join(axes), parameter=parameter, value=f"{value:.12g}", horizon=f"{model.horizon:.12g}"
    )
