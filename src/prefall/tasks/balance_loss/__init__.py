"""A stumble within hours of walking."""

from prefall.tasks.balance_loss.task import BalanceLoss

TASK = BalanceLoss
