"""One job of the workflow: `python -m bednet.workflow.job JSON THREADS LOG`. `Pipeline.command` writes the JSON."""

import gc
import json
import logging
import signal
import sys
import time
from pathlib import Path
from typing import Any

from bednet.errors import InputError, Place
from bednet.study.loading import load_study
from bednet.workflow import stages, store
from bednet.workflow.locks import exclusive
from bednet.workflow.plan import Plan, index_stage

log = logging.getLogger("bednet")


def changed(file: str) -> InputError:
    cause = "this study, a file that it names or bednet itself changed during the run"
    return InputError(cause, Place(file), "Run the same command again: finished work that still holds is kept.")


def run(rule: str, results: str, key: str, n_jobs: int, **details: Any) -> None:
    if rule == "index":
        stage = index_stage(Path(results), details["studies"])
        stages.perform(stage, lambda: stages.index(Path(results), details["studies"]))
        return
    plan = Plan(load_study(details["study"]), Path(results))
    design, index = details.get("design", ""), details.get("chunk", 0)
    if key != _key(plan, rule, design):
        raise changed(details["study"])
    with exclusive(plan.work / "locks" / f"{rule}-{design}-{index}"):
        if rule == "solve":
            store.solved(plan, design, index, n_jobs)
        elif rule == "price":
            store.priced(plan, design, index, n_jobs)
        else:
            log.info(f"{plan.study.name}: {rule}")
            stages.run(plan, rule, n_jobs)


def _key(plan: Plan, rule: str, design: str) -> str | None:
    if rule in ("solve", "price"):
        return (plan.solve_keys if rule == "solve" else plan.price_keys).get(design)
    return plan.stages[rule].key if rule in plan.stages else None


def main(description: str, threads: str, log_file: str) -> int:
    # Files appear whole or not at all, so there is nothing to finish first; and kernels would not notice Ctrl-C.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    logging.raiseExceptions = False  # a log that cannot be written must not hide the error that says why
    log.setLevel(logging.INFO)
    log.addHandler(console := logging.StreamHandler())
    console.addFilter(lambda entry: not getattr(entry, "file_only", False))
    job, started = json.loads(description), time.monotonic()
    try:
        log.addHandler(logging.FileHandler(log_file, "w", encoding="utf-8"))
        run(n_jobs=int(threads), **job)
    except InputError as error:
        log.error(error)
    except OSError as error:
        log.error(f"{error.filename or job['results']}: {error.strerror or error}")
        log.error("Where it happened:", exc_info=True, extra={"file_only": True})
    except MemoryError:
        log.error(f"{job.get('study', job['results'])}: out of memory in '{job['rule']}'")
    except Exception:
        log.exception(f"The job '{job['rule']}' met a fault in bednet:")
    else:
        log.info(f"Finished in {time.monotonic() - started:.1f} s", extra={"file_only": True})
        return 0
    return 1


if __name__ == "__main__":
    # A short job otherwise spends a fifth of its time searching the libraries' objects for garbage.
    gc.set_threshold(50_000)
    status = main(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)
