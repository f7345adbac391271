"""The problem as the kernels see it: a few tables of records."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Table = NDArray[Any]
"""A structured array. Kernels read its fields as attributes, Python by name."""
Record = Any
"""One row of a table. Writing to it writes to the table."""


def record_type(**fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


def new_record(dtype: np.dtype[np.void], values: tuple[Any, ...]) -> Record:
    return np.array(values, dtype)[()]


OPTION = record_type(weight=np.float64, symbols=np.float64, load=np.float64)
RU = record_type(
    du=np.int64,
    # Its options are the rows `lightest` to `strongest`, by rising weight and load.
    # An RU may idle if its lightest option has zero weight and load.
    lightest=np.int64,
    strongest=np.int64,
    lower_power=np.float64,
    upper_power=np.float64,
    # Lit to find echoes that the scene lacks, so it takes the most symbols that its DU has room for.
    is_probing=np.bool_,
)
DU = record_type(capacity=np.float64, first=np.int64, end=np.int64)
TARGET = record_type(first=np.int64, end=np.int64, scale=np.float64, frame_deg=np.float64)
ECHO = record_type(
    # Unsigned, which spares every lookup by it a check for negative indices.
    ru=np.uint32,
    # Ranging information for one unit of weight and of power.
    gain=np.float64,
    # exp(2iφ) − 1, with the bearing φ taken from `frame_deg`, that of the target's strongest echo.
    phasor=np.complex128,
)


class Fleet(NamedTuple):
    """What can be allocated. Every DU must be able to carry all its RUs at their lightest."""

    options: Table
    rus: Table
    dus: Table
    members: Indices
    """DU d holds the RUs `members[dus[d].first : dus[d].end]`."""
    total_power: float
    requirement: float = 0.0
    """At zero, an allocation's *value* is its worst precision, and it must keep to `total_power`.

    Otherwise every precision must reach this, and the value is 1 / the power spent, or zero if one does not.
    """


class Scene(NamedTuple):
    """What must be located. The objective is the least `scale` / SPEB among the targets."""

    targets: Table
    echoes: Table
    """Target q has the rows `targets[q].first : targets[q].end`."""

    def only(self, wanted: Mask) -> "Scene":
        return Scene(self.targets[wanted], self.echoes)


def echo_rows(scene: Scene) -> tuple[Indices, Indices, Indices]:
    """The rows of the targets' echoes, the target of each, and where each target's begin among them."""
    counts = scene.targets["end"] - scene.targets["first"]
    targets, starts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
    return np.arange(len(targets)) + (scene.targets["first"] - starts)[targets], targets, starts


def build_fleet(options: Table, rus: Table, du_capacities: Sequence[float], total_power: float) -> Fleet:
    """From tables of OPTION and of RU, whose ranges may overlap. The power may be infinite."""
    rus = rus.copy()
    rus["upper_power"] = np.minimum(rus["upper_power"], total_power)
    # Past this the budget binds nothing, not even equal shares of it.
    total_power = min(total_power, len(rus) * float(rus["upper_power"].max(initial=0)))

    dus = np.empty(len(du_capacities), DU)
    sizes = np.bincount(rus["du"], minlength=len(dus))
    dus["capacity"], dus["end"] = du_capacities, np.cumsum(sizes)
    dus["first"] = dus["end"] - sizes
    return Fleet(options, rus, dus, np.argsort(rus["du"], kind="stable"), float(total_power))
