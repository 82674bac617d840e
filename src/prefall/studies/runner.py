"""What all studies share.

The study NAME is `conf/study/NAME.yaml` and a module of this package with
`run(cfg) -> StudyResult` and `TABLES`, the names of the tables that it may give. The runner writes
the result's tables, report and summary.
"""

import importlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from prefall.errors import PrefallError
from prefall.files import write_csv, write_json
from prefall.outputs import Outputs
from prefall.reports import kit
from prefall.training.cohort import manifests_in
from prefall.training.hydra_app import config_errors, job_folder, run_app

FORMAT = 1


@dataclass(frozen=True)
class StudyResult:
    title: str
    subtitle: str
    blocks: Sequence[str]  # the report's body, from the report kit
    tables: Mapping[str, pd.DataFrame]  # each is written as NAME.csv
    summary: Mapping[str, Any]  # the headline figures, for --json
    lines: Sequence[str]  # the same for a terminal
    simulated: bool
    warnings: Sequence[str] = ()


def run_study(name: str, arguments: Sequence[str]) -> list[dict[str, Any]]:
    """Run a study as Hydra's `arguments` say, and return each run's summary."""
    # Jobs may run in other processes or on other nodes, so summaries come back through files.
    with tempfile.TemporaryDirectory(prefix=".prefall-", dir=Path.cwd()) as inbox:
        run_app(f"study/{name}", arguments, _Job(name, Path(inbox)).run)
        paths = sorted(Path(inbox).glob("*.json"), key=lambda path: int(path.stem))
        summaries = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    if errors := [summary["error"] for summary in summaries if "error" in summary]:
        raise PrefallError(errors[0])
    return summaries


@dataclass(frozen=True)
class _Job:
    name: str
    inbox: Path

    def run(self, cfg: DictConfig) -> None:
        module = importlib.import_module(f"{__package__}.{self.name.replace('-', '_')}")
        try:
            with config_errors():
                outputs = _outputs(self.name, module.TABLES, cfg)
                result = module.run(cfg)
                with outputs.writing() as staging:
                    summary = _write(self.name, result, cfg, staging)
        except PrefallError as error:  # so that the other runs of a sweep go on
            summary = {"error": str(error)}
        job: Any = HydraConfig.get().job  # only a sweep's jobs have a number
        write_json(self.inbox / f"{job.get('num', 0)}.json", summary)


def _outputs(name: str, tables: Sequence[str], cfg: DictConfig) -> Outputs:
    inputs = [Path(cfg.table)] if cfg.get("table") else []
    inputs += manifests_in(cfg.data) if "data" in cfg else []
    names = ["report.html", "summary.json", *(f"{table}.csv" for table in tables)]
    return Outputs(f"study {name}", job_folder(), names, inputs, option="hydra.run.dir")


def _write(name: str, result: StudyResult, cfg: DictConfig, folder: Path) -> dict[str, Any]:
    for table_name, table in result.tables.items():
        labelled = table.assign(simulated=True) if result.simulated else table
        write_csv(folder / f"{table_name}.csv", labelled)
    blocks = [kit.warnings(result.warnings), *result.blocks]
    kit.write_page(folder / "report.html", result.title, blocks, result.subtitle, result.simulated)
    label = ["Simulated data: these figures are not results."] if result.simulated else []
    summary = {
        "format": FORMAT,
        "study": name,
        "simulated": result.simulated,
        **result.summary,
        "lines": [*label, *result.lines],
        "warnings": result.warnings,
        "report": job_folder() / "report.html",
        "config": OmegaConf.to_container(cfg, resolve=True),
    }
    write_json(folder / "summary.json", summary)
    return summary
