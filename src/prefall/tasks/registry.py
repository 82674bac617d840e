"""The task that a config names."""

from collections.abc import Mapping
from typing import Any

from prefall.errors import PrefallError
from prefall.tasks.balance_loss.task import BalanceLoss
from prefall.tasks.base import Task
from prefall.tasks.perturbation.task import Perturbation
from prefall.tasks.preimpact.task import Preimpact

_TASKS: dict[str, Any] = {task.name: task for task in (Preimpact, Perturbation, BalanceLoss)}


def task_from_config(config: Mapping[str, Any]) -> Task:
    settings, data = dict(config["task"]), config["data"]
    name = settings.pop("name")
    if name not in _TASKS:
        raise PrefallError(f"task.name={name} is unknown; use task={'|'.join(_TASKS)}")
    if not _TASKS[name].streams:
        return _TASKS[name](**settings)
    if not (data["sites"] and data["rate_hz"]):
        raise PrefallError("training needs data.sites and data.rate_hz; set both")
    return _TASKS[name](sites=data["sites"], rate_hz=data["rate_hz"], **settings)
