"""Hydra takes launchers from this namespace only, and imports all of it at every start."""

from collections.abc import Sequence
from typing import Any

from hydra_plugins.hydra_submitit_launcher.submitit_launcher import SlurmLauncher


class SizedSlurmLauncher(SlurmLauncher):
    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Any:
        from prefall.training.slurm import launch

        return launch(self, job_overrides, initial_job_idx)
