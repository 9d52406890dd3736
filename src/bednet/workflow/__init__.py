"""The Snakemake workflow: what each job depends on, and what it does."""
