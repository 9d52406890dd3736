rule plot:
    """Draw the study's figures."""
    input:
        pipeline.inputs("plot"),
    output:
        pipeline.path("{study}/work/plot.done"),
    log:
        pipeline.path("{study}/work/logs/plot.log"),
    params:
        job=pipeline.command("plot"),
    resources:
        **pipeline.resources("plot"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule page:
    """Write the study's report and workbook."""
    input:
        pipeline.inputs("page"),
    output:
        report(
            pipeline.path("{study}/report.html"),
            caption="../report/page.rst",
            category="{study}",
            subcategory="Report",
        ),
        report(
            directory(pipeline.path("{study}/work/gallery")),
            patterns=["{topic}/{name}"],
            caption="../report/gallery.rst",
            category="{study}",
            subcategory="{topic}",
            labels={"file": "{name}"},
        ),
        pipeline.path("{study}/work/page.done"),
    log:
        pipeline.path("{study}/work/logs/page.log"),
    params:
        job=pipeline.command("page"),
    resources:
        **pipeline.resources("page"),
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"


rule index:
    """Write the page that links every study in the results folder."""
    input:
        pipeline.inputs("index"),
    output:
        pipeline.path("index.html"),
        pipeline.path(".bednet/index.done"),
    log:
        pipeline.path(".bednet/index.log"),
    params:
        job=pipeline.command("index"),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "{params.job} {log:q}"
