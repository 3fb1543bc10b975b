"""How a QP lies in memory: dense for a few controls, and without its structural zeros for more."""

from collections.abc import Sequence
from dataclasses import dataclass

from .text import array

_MOST_DENSE_CONTROLS = 3
_MOST_ON_THE_STACK = 48  # coefficients


@dataclass(frozen=True)
class Shape:
    controls: int
    columns: list[list[int]]  # the controls in each row: hard rows, soft rows, and then limits
    diagonal_cost: bool

    @property
    def is_small(self) -> bool:
        return self.controls * (self.controls + len(self.columns)) <= _MOST_ON_THE_STACK

    @property
    def _sparse_rows(self) -> bool:
        return self.controls > _MOST_DENSE_CONTROLS and any(len(row) < self.controls for row in self.columns)

    @property
    def _diagonal(self) -> bool:
        return self.controls > _MOST_DENSE_CONTROLS and self.diagonal_cost

    @property
    def _width(self) -> int:
        return max(1, *map(len, self.columns)) if self._sparse_rows else self.controls

    def row_columns(self, row: int) -> Sequence[int]:
        """The control that each stored coefficient multiplies."""
        return self.columns[row] if self._sparse_rows else range(self.controls)

    def cost_columns(self, line: int) -> Sequence[int]:
        """The entries of the hessian's line that are stored. The solvers read the lower triangle only."""
        return [line] if self._diagonal else range(self.controls if self.is_small else line + 1)

    @property
    def solver_files(self) -> list[str]:
        """The files of the core that solve it, in the order in which they are included."""
        several = ["active_set", "warm_start", "relaxation", "scaling", "several_controls"]
        method = ["one_control"] if self.controls == 1 else several
        return [f"qp/{name}.h" for name in ["rows", *method, "solver"]]

    @property
    def sizes(self) -> dict[str, int]:
        return {"IS_SMALL": self.is_small, "ROW_WIDTH": self._width, "DIAGONAL_COST": self._diagonal}

    @property
    def tables(self) -> list[str]:
        if not self._sparse_rows:
            return ["#define ROW_SIZE(row) ROW_WIDTH", "#define ROW_COLUMN(row, k) (k)", ""]
        padded = [j for row in self.columns for j in [*row, *[0] * (self._width - len(row))]]
        lines = ["#define ROW_COLUMN(row, k) ROW_COLUMNS[(row) * ROW_WIDTH + (k)]"]
        lines += array("unsigned short ROW_COLUMNS", padded, 16)
        if all(len(row) == self._width for row in self.columns):
            return [*lines, "#define ROW_SIZE(row) ROW_WIDTH", ""]
        sizes = array("unsigned short ROW_SIZES", [len(row) for row in self.columns], 16)
        return [*lines, "#define ROW_SIZE(row) ROW_SIZES[row]", *sizes]
