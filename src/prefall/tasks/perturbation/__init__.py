"""A slip or a trip, as soon as possible after its onset."""

from prefall.tasks.perturbation.task import Perturbation

TASK = Perturbation
