rule solve:
    """Optimise every strategy at the points of one chunk."""
    output:
        pipeline.path("{study}/work/solved/{design}-{key}/{chunk}.npz"),
    log:
        pipeline.path("{study}/work/logs/solve-{design}-{key}-{chunk}.log"),
    params:
        job=pipeline.command("solve"),
    threads: pipeline.threads("solve")
    priority: 2
    resources:
        **pipeline.resources("solve"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule price:
    """Run one chunk's schedules under the study's prices or draws."""
    input:
        pipeline.inputs("price"),
    output:
        pipeline.path("{study}/work/priced/{design}-{key}/{chunk}.npz"),
    log:
        pipeline.path("{study}/work/logs/price-{design}-{key}-{chunk}.log"),
    params:
        job=pipeline.command("price"),
    threads: pipeline.threads("price")
    priority: 2
    resources:
        **pipeline.resources("price"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule assemble:
    """Join the chunks into one labelled dataset."""
    input:
        pipeline.inputs("assemble"),
    output:
        pipeline.path("{study}/sweep.nc"),
        pipeline.path("{study}/work/assemble.done"),
    log:
        pipeline.path("{study}/work/logs/assemble.log"),
    params:
        job=pipeline.command("assemble"),
    priority: 1
    resources:
        **pipeline.resources("assemble"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule trajectories:
    """Write states, controls and adjoints over time."""
    input:
        pipeline.inputs("trajectories"),
    output:
        pipeline.path("{study}/showcase.nc"),
        pipeline.path("{study}/work/trajectories.done"),
    log:
        pipeline.path("{study}/work/logs/trajectories.log"),
    params:
        job=pipeline.command("trajectories"),
    threads: pipeline.threads("trajectories")
    priority: 1
    resources:
        **pipeline.resources("trajectories"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"
