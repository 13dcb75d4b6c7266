import re
from functools import cache

from snakemake.settings.types import DeploymentMethod

from pfbench.study.interpreter import job_command
from pfbench.study.store import BLOCK_TABLES, Store

IN_CONDA = DeploymentMethod.CONDA in workflow.deployment_settings.deployment_method
PYTHON, OWN_PYTHON = job_command(IN_CONDA), job_command(in_conda=False)
# With the `prefix` of a module, if this workflow is one.
RESULTS = str(workflow.modifier.path_modifier.replace_prefix("results/"))
# Jobs share a cache and logs that are no outputs, so they work in RESULTS and their files are marked
# local(). A default storage provider gets a copy of the finished tables and the report.
HAS_STORAGE = workflow.storage_settings.default_storage_provider is not None
TABLES = [
    *(f"summary.{suffix}" for suffix in ("parquet", "md", "tex")),
    *(f"{name}.parquet" for name in ("runs", "surrogates", "intervals", "comparisons", "ranks")),
    *(f"{name}.parquet" for name in ("budgets", "scores", "profiles", "control_tests")),
    "study.json",
]
STORED_FILES, STORED_FOLDERS = [*TABLES, "summary.csv", "report.html"], ["traces", "designs"]


def study_source():
    """A study file is read as such. Another workflow's `config` arrives only as a mapping."""
    from_command_line = config == workflow.config_settings.overwrite_config
    names_a_study = config.keys() & {"study", "problems"}
    if config and not from_command_line:
        if names_a_study or not workflow.modifier.is_main_snakefile():
            return [], config
    return workflow.overwrite_configfiles, workflow.config_settings.config


def default_study():
    """That of the including Snakefile or of the checkout. A workflow read from a URL has none."""
    beside = CHECKOUT / "config" / "config.yaml"
    return globals().get("DEFAULT_STUDY") or (beside if beside.exists() else None)


if workflow.is_main_process:
    from pfbench.study.launch import Launch

    launch = Launch(
        *study_source(),
        cores=workflow.resource_settings.cores,
        jobs=workflow.resource_settings.nodes,
        results=RESULTS,
        default=default_study(),
    )
    POSITIONS = {block.name: index for index, block in enumerate(launch.plan.blocks)}


wildcard_constraints:
    # By its name, so that one workflow can use this one as a module for several studies.
    study=re.escape(launch.name) if workflow.is_main_process else r"[^/]+",
    plan=r"[0-9a-f]+",
    method=r"[\w-]+",
    problem=r"[\w-]+",
    seeds=r"\d+-\d+",


def in_study(name):
    return local("{}{{study}}/{}".format(RESULTS, name))


def folder_of(wildcards):
    return f"{RESULTS}{wildcards.study}"


def plan_of(wildcards):
    return launch.plan if workflow.is_main_process else Store(folder_of(wildcards)).read_plan()


def plan_id(wildcards):
    return plan_of(wildcards).id


def block_name(wildcards):
    return f"{wildcards.method}/{wildcards.problem}/{wildcards.seeds}"


@cache
def is_pinned(study, name):
    """Whether the block of this name runs in the workflow's environment."""
    from pfbench.study.deployment import needs_only_pfbench

    plan = launch.plan if workflow.is_main_process else Store(RESULTS + study).read_plan()
    case = next(block.case for block in plan.blocks if block.name == name)
    return needs_only_pfbench(plan.tasks[plan.keys[case]], plan.folder)


def block_environment(wildcards):
    pinned = IN_CONDA and is_pinned(wildcards.study, block_name(wildcards))
    return "../envs/pfbench.yaml" if pinned else None


def block_python(wildcards):
    return PYTHON if block_environment(wildcards) else OWN_PYTHON


def block_tables(wildcards):
    plan = plan_of(wildcards)
    work = f"{folder_of(wildcards)}/work/{plan.id}"
    tables = [f"{block.name}/{table}.parquet" for block in plan.blocks for table in BLOCK_TABLES]
    return [local(f"{work}/{name}") for name in ("started", *tables)]


def in_planned_order(wildcards):
    return -POSITIONS.get(block_name(wildcards), 0) if workflow.is_main_process else 0
