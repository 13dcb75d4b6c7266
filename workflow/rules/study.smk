rule start:
    """Puts a new plan in place, and removes the tables of the one before."""
    localrule: True
    output:
        touch(in_study("work/{plan}/started")),
    log:
        in_study("logs/{plan}/start.log"),
    params:
        python=PYTHON,
        folder=folder_of,
    conda:
        "../envs/pfbench.yaml"
    shell:
        "{params.python} pfbench.study start {params.folder:q} {wildcards.plan} > {log:q} 2>&1"


rule run_block:
    """Runs one method on one problem for a block of seeds.

    Snakemake deletes a failed job's outputs, so each run also goes to a cache as it ends.
    """
    input:
        in_study("work/{plan}/started"),
    output:
        [
            in_study("work/{plan}/{method}/{problem}/{seeds}/%s.parquet" % table)
            for table in BLOCK_TABLES
        ],
    log:
        in_study("logs/{plan}/{method}/{problem}/{seeds}.log"),
    priority: in_planned_order
    params:
        python=block_python,
        folder=folder_of,
        block=block_name,
    conda:
        block_environment
    resources:
        mem_mb=2000,
        runtime=240,
    shell:
        "{params.python} pfbench.study run {params.folder:q} {wildcards.plan} {params.block}"
        " > {log:q} 2>&1"


rule aggregate:
    """Joins the blocks with cached and archived runs, and computes the summary and statistics."""
    input:
        block_tables,
    output:
        [in_study(name) for name in TABLES],
        [directory(in_study(name)) for name in STORED_FOLDERS],
        report(in_study("summary.csv"), category="Results"),
    log:
        in_study("logs/aggregate.log"),
    params:
        python=PYTHON,
        folder=folder_of,
        plan=plan_id,
    conda:
        "../envs/pfbench.yaml"
    resources:
        mem_mb=2000,
        runtime=60,
    shell:
        "{params.python} pfbench.study aggregate {params.folder:q} {params.plan} > {log:q} 2>&1"


rule write_report:
    """Draws the figures and writes the report."""
    input:
        [in_study(name) for name in (*TABLES, *STORED_FOLDERS, "summary.csv")],
    output:
        report(in_study("report.html"), category="Results"),
    log:
        in_study("logs/report.log"),
    params:
        python=PYTHON,
        folder=folder_of,
    conda:
        "../envs/pfbench.yaml"
    resources:
        mem_mb=4000,
        runtime=60,
    shell:
        "{params.python} pfbench.report {params.folder:q} > {log:q} 2>&1"
