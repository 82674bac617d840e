"""Numbers with a range, for the fields of config dataclasses. None may be NaN or infinite."""

import math
from typing import Annotated

from annotated_types import Ge, Interval

Index = Annotated[int, Ge(0)]
Count = Annotated[int, Ge(1)]
Positive = Annotated[float, Interval(gt=0, lt=math.inf)]
NotNegative = Annotated[float, Interval(ge=0, lt=math.inf)]
Share = Annotated[float, Interval(ge=0, le=1)]
OpenShare = Annotated[float, Interval(gt=0, lt=1)]  # neither none nor all
