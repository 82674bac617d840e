"""Two-way analysis of variance."""

import numpy as np
import pandas as pd
from scipy import special


def two_way_anova(rows: pd.DataFrame, value: str, factors: tuple[str, str]) -> pd.DataFrame:
    """A row for each factor, with df, df_residual, f and p, in a model without interaction.

    Sums of squares are of type II, so the cells need not be equally full. Rows without a value
    are left out. A factor with one level, or a model with no residual, gives NaN.
    """
    known = rows.dropna(subset=[value])
    values = known[value].to_numpy(float)

    def residual(*names: str) -> tuple[float, int]:
        dummies = (pd.get_dummies(known[name]).to_numpy(float) for name in names)
        design = np.column_stack([np.ones(len(values)), *dummies])
        coefficients, _, rank, _ = np.linalg.lstsq(design, values, rcond=1e-10)
        return float(((values - design @ coefficients) ** 2).sum()), len(values) - int(rank)

    squares, df_residual = residual(*factors)
    table = []
    for factor, other in (factors, factors[::-1]):
        squares_without, df_without = residual(other)
        df = df_without - df_residual
        f = np.nan
        if df and df_residual and squares > 1e-12 * (values**2).sum():
            f = max(squares_without - squares, 0) / df / (squares / df_residual)
        table.append((factor, df, df_residual, f, float(special.fdtrc(df, df_residual, f))))
    return pd.DataFrame(table, columns=["factor", "df", "df_residual", "f", "p"])
