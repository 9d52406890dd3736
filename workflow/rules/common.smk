import sys
from pathlib import Path

# In a checkout, the checkout's code runs, even where another copy of bednet is installed.
SOURCES = Path(str(workflow.current_basedir), "..", "..", "src").resolve()
if (SOURCES / "bednet").is_dir():
    sys.path.insert(0, str(SOURCES))

from bednet.workflow.pipeline import Pipeline

# Loads and checks every study, so that bad input stops the run before any job.
pipeline = Pipeline(config, workflow)

ENVIRONMENT = "../../environment.yml"


wildcard_constraints:
    study=pipeline.study_names,
    design="sweep|sensitivity|draws",
    key="[0-9a-f]+",
    chunk="[0-9]+",


rule key:
    """An empty file named by a hash of what a stage depends on. A new name makes the stage run again."""
    input:
        pipeline.clock,
    output:
        touch(pipeline.key_files),
    localrule: True
