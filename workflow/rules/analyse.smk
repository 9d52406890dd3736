rule economics:
    """Cost-effectiveness, decisions, uncertainty and budgets."""
    input:
        pipeline.inputs("economics"),
    output:
        pipeline.path("{study}/work/economics.done"),
    log:
        pipeline.path("{study}/work/logs/economics.log"),
    params:
        job=pipeline.command("economics"),
    priority: 1
    resources:
        **pipeline.resources("economics"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule analysis:
    """R0, equilibria, sensitivity and the optimality system."""
    input:
        pipeline.inputs("analysis"),
    output:
        pipeline.path("{study}/work/analysis.done"),
    log:
        pipeline.path("{study}/work/logs/analysis.log"),
    params:
        job=pipeline.command("analysis"),
    priority: 1
    resources:
        **pipeline.resources("analysis"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule paper:
    """Regenerate a paper's figures, and test its claims."""
    input:
        pipeline.inputs("paper"),
    output:
        pipeline.path("{study}/work/paper.done"),
    log:
        pipeline.path("{study}/work/logs/paper.log"),
    params:
        job=pipeline.command("paper"),
    resources:
        **pipeline.resources("paper"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"
