"""The studies, by the names of their files in conf/study/."""

from typing import Any

from prefall.studies import reach
from prefall.studies.airbag import lead_time, population, severity
from prefall.studies.balance_loss import study as balance_loss
from prefall.studies.ifra import study as ifra
from prefall.studies.placement import study as placement
from prefall.studies.study import Study

STUDIES: dict[str, Study[Any]] = {
    "balance-loss": balance_loss.STUDY,
    "ifra": ifra.STUDY,
    "lead-time": lead_time.STUDY,
    "placement": placement.STUDY,
    "population": population.STUDY,
    "reach": reach.STUDY,
    "severity": severity.STUDY,
}
