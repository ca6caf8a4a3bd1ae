"""Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad, 1993; Tropp and Gilbert, IEEE
Trans. Inf. Theory 53, 2007)."""

import math

import numpy as np
import scipy

from miqp_studio.sensing.arrays import Floats, energy
from miqp_studio.sensing.operators import DenseOperator
from miqp_studio.solvers.advice import SparseAdvisor, told_wrong_k
from miqp_studio.solvers.base import Ending, ScaledSolver, Told
from miqp_studio.solvers.input import Acquisition, SolverInput
from miqp_studio.solvers.inside import Diagram, Entries, Equation, Explanation, Readings, Watch
from miqp_studio.solvers.sparsity import SPARSITY, checked_sparsity, sizes

# The factor of this many columns takes 36 MB, and an iteration with it still ends soon after Stop.
MOST_COLUMNS = 3000
_LARGEST_SIDE = 128
# What is lost in rounding, by bytes per number: of ‖b‖, and of a column's squared length.
_ROUNDING = {4: (1e-6, 1e-5), 8: (1e-13, 1e-13)}
_EXPLANATION = Explanation(
    Equation(
        r"\min_x\ \ \|b - Fx\|^2\ \ \mathrm{with}\ \ \|x\|_0 \leq k",
        "OMP is greedy: each iteration adds the one column of F that looks most like what is "
        "still unexplained, and never takes it back.",
        "c",
    ),
    (
        Equation(
            r"r = b - Fx" "\n" r"c = |F^Tr|",
            "Each column of F is compared with the residual r. The true entries that are still "
            "missing stand out from the rest.",
            "c",
        ),
        Equation(
            r"j = \mathrm{arg\,max}_i\ c_i" "\n" r"S \leftarrow S \cup \{j\}",
            "The best match joins the support S. Its column, scaled to fit, follows the residual "
            "more closely than any other does.",
            "j",
        ),
        Equation(
            r"x = \mathrm{arg\,min}\ \|b - Fx\|\ \ \mathrm{on}\ S",
            "Least squares fits all the chosen entries anew, so the next residual has nothing "
            "left in common with their columns.",
            "x",
        ),
    ),
    {
        "k": "how many entries are sought",
        "r": "the residual",
        "c": "the correlations",
        "j": "the best match",
        "S": "the support",
        "‖x‖₀": "how many entries are not zero",
    },
)


class Omp(ScaledSolver):
    """From an empty support S, k times or until b is explained:

        c = |Fᵀ(b − Fx)|               how like the residual each column is
        S = S and the column with the largest c
        x = argmin ‖b − Fx‖ on S

    If F is an array, c is divided by the columns' lengths. Least squares goes through a Cholesky
    factor of F_SᵀF_S, which grows by a row for each column.
    """

    name = "omp"
    label = "OMP"
    summary = "An addition to the paper: it greedily adds one entry at a time. It is told k."
    settings = (SPARSITY,)
    told = Told.SPARSITY
    selects_support = True
    explanation = _EXPLANATION
    advisor = SparseAdvisor(told_wrong_k)

    @classmethod
    def objection_to(cls, m: int, n: int, acquisition: Acquisition | None = None) -> str:
        height, width = acquisition.basis.picture_shape if acquisition else (0, 0)
        if height * width <= _LARGEST_SIDE**2:
            return ""
        return (
            f"OMP is too slow for more than {_LARGEST_SIDE}×{_LARGEST_SIDE} pixels, and this "
            f"picture is {width}×{height} (width×height). Use a smaller size."
        )

    def __init__(self, given: SolverInput) -> None:
        super().__init__(given := given.normalised())
        operator, parts = given.operator, given.parts
        m, n = operator.shape
        self.k = checked_sparsity(given)
        self._most = max(1, min(self.k, m // parts, MOST_COLUMNS // parts))
        self.limit = min(self.limit, self._most)
        self.x = self.zeros()
        self.correlations = np.zeros(n // parts, operator.dtype)
        """c, as it was when `chosen` was picked. Like x, it is in units of `scale`."""
        self.chosen: int | None = None
        """The entry that joined last."""
        self._columns: list[int] = []
        self._factor = np.empty(self._most * parts * (self._most * parts + 1) // 2)
        self._explained, self._dependent = _ROUNDING[operator.dtype.itemsize]
        self._gradient = operator.rmatvec(self.b)
        self._weights = np.ones_like(self.correlations)
        if isinstance(operator, DenseOperator):
            squares = np.einsum("ij,ij->j", operator.matrix, operator.matrix)
            lengths = np.sqrt(squares.reshape(parts, -1).mean(axis=0))
            self._weights = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)

    def step(self) -> float:
        operator, parts = self.given.operator, self.given.parts
        self.correlations = sizes(self._gradient, parts) * self._weights
        best = int(self.correlations.argmax())
        columns = range(best, len(self.x), len(self._weights))
        # If the likeliest column adds nothing, the residual is out of every column's reach.
        if not self.correlations[best] > 0 or not sum(map(self._add, columns)):
            self.ending = Ending.CONVERGED
            return 0.0
        self.chosen, self._weights[best] = best, 0
        # Solving for the change of x also mends the rounding errors of the steps before.
        self.x[self._columns] += self._back(self._forward(self._gradient[self._columns]))
        residual = self.b - operator.matvec(self.x)
        self._gradient = operator.rmatvec(residual)
        if energy(residual) <= self._explained**2 * energy(self.b) or self.iteration == self.k:
            self.ending = Ending.CONVERGED
        elif self.iteration == self._most:
            self.remark = f"OMP can fit only {self._most:,} entries here, and k is {self.k:,}."
        return math.inf

    def _add(self, column: int) -> bool:
        """Add a column to the factor, unless it is a combination of those already there."""
        unit = self.zeros()
        unit[column] = 1
        products = self.given.operator.normal(unit)
        row = self._forward(products[self._columns])
        pivot = float(products[column]) - energy(row)
        if not pivot > self._dependent * products[column]:
            return False
        start = len(row) * (len(row) + 1) // 2
        self._factor[start : start + len(row) + 1] = np.append(row, math.sqrt(pivot))
        self._columns.append(column)
        return True

    def _forward(self, values: Floats) -> Floats:
        return self._solve(values, transposed=True)

    def _back(self, values: Floats) -> Floats:
        return self._solve(values, transposed=False)

    def _solve(self, values: Floats, transposed: bool) -> Floats:
        """With the upper factor R, which is packed column by column."""
        if not len(values):
            return np.zeros(0)
        return scipy.linalg.blas.dtpsv(len(values), self._factor, values, trans=transposed)

    def estimate(self) -> Floats:
        return self.x * self.scale

    def close(self) -> None:
        self._factor = np.zeros(0)

    def watch(self) -> Watch:
        operator, parts = self.given.operator, self.given.parts
        x, was_on = self.estimate(), self.support()
        residual = self.given.b - operator.matvec(x)

        def views() -> dict[str, Diagram]:
            chosen = self.support() & ~was_on
            column = operator.matvec(operator.rmatvec(residual) * chosen)
            column *= float(column @ residual) / (energy(column) or 1.0)
            name = f"column {(self.chosen or 0) + 1:,}, scaled" if chosen.any() else "no column"
            c = np.tile(self.scale * self.correlations, parts)
            return {
                "c": Entries("The correlations", {"c": c}, on=was_on, marks={"chosen": chosen}),
                "j": Readings("The chosen column", {name: column, "residual r": residual}),
                "x": Entries(
                    "Least squares", {"x": self.estimate()}, ("before", x), marks={"chosen": chosen}
                ),
            }

        return views
