"""What a tracker knows of a target: how it moves, and how sure its position is."""

from typing import Annotated

import numpy as np
from pydantic import Field

from sarams.schema.base import InputModel, Number, refusal

_MOST_ASYMMETRY = 1e-4
"""Of an entry, over the root of its two variances. Covariances come rounded."""
_LEAST_VARIANCE_M2 = 1e-12
_MOST_VARIANCE_RATIO = 1e10

SpeedMPerS = Annotated[Number, Field(ge=-1e5, le=1e5)]
_Row = Annotated[list[Annotated[Number, Field(ge=-1e14, le=1e14)]], Field(min_length=3, max_length=3)]
CovarianceM2 = Annotated[list[_Row], Field(min_length=3, max_length=3)]


class Velocity(InputModel):
    east_m_per_s: SpeedMPerS = 0
    north_m_per_s: SpeedMPerS = 0
    up_m_per_s: SpeedMPerS = 0

    @property
    def components(self) -> tuple[float, float, float]:
        return self.east_m_per_s, self.north_m_per_s, self.up_m_per_s


def require_covariance(rows: list[list[float]], field: str, *, is_height_known: bool) -> None:
    """It must have an inverse, but a known height may have no variance."""
    for axis in range(3):
        if rows[axis][axis] < 0:
            raise refusal("is a variance, and so cannot be negative", field, axis, axis)
    for row, column in ((0, 1), (0, 2), (1, 2)):
        allowed = _MOST_ASYMMETRY * (rows[row][row] * rows[column][column]) ** 0.5
        if abs(rows[row][column] - rows[column][row]) > allowed:
            raise refusal(f"is no covariance, since [{row}][{column}] and [{column}][{row}] differ", field)
    matrix = np.array(rows)
    matrix = (matrix + matrix.T) / 2
    least, _, most = np.linalg.eigvalsh(matrix)
    if least < -_MOST_ASYMMETRY * most:
        raise refusal(f"is no covariance, since its variance along one direction is {least:.3g}", field)
    if is_height_known:
        least, most = np.linalg.eigvalsh(matrix[:2, :2])
    if least < max(_LEAST_VARIANCE_M2, most / _MOST_VARIANCE_RATIO):
        raise refusal("must be positive definite, and has next to no variance along one direction", field)
