"""The last lines of a run: how many solves failed and why, and where to read on."""

from bednet.workflow.plan import Plan, Stage


def summary(plans: list[Plan], index: Stage) -> str:
    lines = []
    for plan in plans:
        for stage in plan.stages.values():
            notes = record.notes if (record := stage.record()) else []
            lines += [note if note.startswith(" ") else f"{plan.study.name}: {note}" for note in notes]
    if all(plan.stages["page"].record() for plan in plans) and index.record():
        page = plans[0].folder / "report.html" if len(plans) == 1 else index.folder / "index.html"
        lines.append(f"Open {page.absolute()} to read the results.")
    return "\n".join(["", *lines])
