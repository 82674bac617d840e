"""A fall, before its impact."""

from prefall.tasks.preimpact.task import Preimpact

TASK = Preimpact
