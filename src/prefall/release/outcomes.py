"""The tables that `ship` and `evaluate` write of what a detector did."""

import pandas as pd

from prefall.tasks.base import Task
from prefall.tasks.registry import known_tasks
from prefall.tasks.scored import Scored

PEOPLE = "people.csv"


def outcome_files(task: type[Task]) -> list[str]:
    return [*(f"{name}.csv" for name in task.outcome_tables), PEOPLE]


def every_outcome_file() -> set[str]:
    """Of any task, since a folder may hold an earlier result of another."""
    return {name for task in known_tasks().values() for name in outcome_files(task)}


def outcome_tables(scored: Scored) -> dict[str, pd.DataFrame]:
    tables = {
        f"{name}.csv": getattr(scored.outcomes, name).drop(columns="position")
        for name in scored.task.outcome_tables
    }
    return {**tables, PEOPLE: scored.by_person()}
