"""The workflow's own settings: which studies to run, and where their results go."""

import difflib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from bednet.errors import InputError, Place, shortened
from bednet.inputs.document import Document, read_document
from bednet.inputs.schema import Section, Text, validate
from bednet.study.definition import Study
from bednet.study.loading import study_from
from bednet.workflow.plan import PRIVATE

DEFAULT_FILE = Path("config", "config.yaml")
WILDCARD = re.compile(r"\{.*\}", re.DOTALL)  # Snakemake has no way to escape one


class Config(Section):
    studies: Annotated[list[Text], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = Field(min_length=1)
    results: Text = Field("results", min_length=1)


def read_config(given: Mapping[str, Any]) -> tuple[Config, list[Place | None]]:
    """`given` is Snakemake's `config`; without `studies`, it adds to config/config.yaml. Also each study's line."""
    for key in given.keys() - Config.model_fields.keys():
        # Other keys may belong to a workflow that imports this one.
        if near := difflib.get_close_matches(str(key), Config.model_fields, 1, 0.8):
            raise InputError(f"unknown key '{shortened(key)}' in the configuration", hint=f"Did you mean '{near[0]}'?")
    own = {key: _plain(given[key]) for key in Config.model_fields if key in given}
    if "studies" in own:
        config = validate(Config, Document("configuration", "", own, {(): 0}))
        return config, [None] * len(config.studies)
    if not DEFAULT_FILE.exists():
        raise InputError(f"no study is named, and there is no {DEFAULT_FILE}", hint="Name one: bednet run STUDY")
    document = read_document(DEFAULT_FILE)
    config = validate(Config, document)
    config = validate(Config, Document("configuration", "", config.model_dump() | own, {(): 0}))
    return config, [document.place("studies", index) for index in range(len(config.studies))]


def load_studies(files: list[str], places: list[Place | None]) -> list[Study]:
    """Each study once. Its name must be able to name a folder of its own."""
    studies: dict[str, Study] = {}
    for file, place in zip(files, places, strict=True):
        study = study_from(read_document(Path(file), place))
        if WILDCARD.search(study.name) or study.name in (PRIVATE, ".", "..", "index.html"):
            raise InputError(f"'{study.name}' cannot name a folder of results", Place(file), "Rename the study file.")
        first = studies.setdefault(study.name.casefold(), study).document.file
        if not os.path.samefile(first, file):
            cause = f"this study and '{first}' would share the results folder '{study.name}'"
            raise InputError(cause, Place(file), "Rename one of them.")
    return list(studies.values())


def _plain(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
