"""A Pyomo model under construction, with inputs as parameters.

Its rows are linear. Curves, exclusive pairs and gates are noted beside it for the solver.
"""

from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

from pyomo.core import Any as AnySet
from pyomo.core import ConcreteModel, Constraint, Integers, Objective, Param, Reals, Var
from pyomo.repn.standard_repn import generate_standard_repn

from plantdispatch.models.base.formula.evaluation import evaluate
from plantdispatch.models.base.formula.tree import Formula, Sense, names_in

Expression: TypeAlias = Any  # a number, or a Pyomo parameter, variable or expression
ONE = "one"
LARGEST_NUMBER = 1e14


class CurveNote(NamedTuple):
    output: str
    arguments: tuple[str, ...]
    function: str  # "*", "^", "exp" or "log"
    exponent: Expression
    place: str


class PairNote(NamedTuple):
    first: str
    second: str
    worth_breaking: Expression  # the pair is enforced from the start when this is 0 or more


class ModelBuilder:
    def __init__(self) -> None:
        self.model = ConcreteModel()
        self.model.variable = Var(AnySet, dense=False)
        self.model.parameter = Param(AnySet, mutable=True, within=Reals)
        self.model.row = Constraint(AnySet)
        self.switch_of: dict[str, str] = {}  # of each variable
        self.row_switch: dict[str, str] = {}
        self.parameters: dict[Formula, tuple[str, str]] = {}  # to its key and the first place it is used
        self.curves: list[CurveNote] = []
        self.pairs: list[PairNote] = []
        self.semicontinuous: list[str] = []
        self.variable(ONE, lower=1, upper=1)

    def __getitem__(self, name: str) -> Expression:
        return self.model.variable[name]

    def variable(
        self,
        name: str,
        switch: str = ONE,
        *,
        lower: float | None = 0,
        upper: float | None = None,
        integer: bool = False,
    ) -> Expression:
        variable = self.model.variable[name]
        variable.bounds = (lower, upper)
        variable.domain = Integers if integer else Reals
        self.switch_of[name] = switch
        return variable

    def working_variable(self, switch: str, lower: float | None = None) -> Expression:
        return self.variable(f"_{len(self.switch_of)}", switch, lower=lower)

    def parameter(self, formula: Formula, place: str) -> Expression:
        """A formula of inputs alone, evaluated anew for each interval."""
        if not names_in(formula):
            # A bad constant becomes a parameter, and is then reported with its place.
            with suppress(ArithmeticError, ValueError):
                if abs(value := evaluate(formula, {})) < LARGEST_NUMBER:
                    return value
        if formula not in self.parameters:
            key = f"p{len(self.parameters)}"
            self.parameters[formula] = key, place
            self.model.parameter[key] = 1.0
        return self.model.parameter[self.parameters[formula][0]]

    def row(self, name: str | None, expression: Expression, sense: Sense, switch: str = ONE) -> None:
        """`expression` stands in `sense` to 0. Its constant goes with the switch, so idle units obey it."""
        name = name or f"_{len(self.row_switch)}"
        body = self.switched(expression, switch)
        self.model.row[name] = (None if sense == "<=" else 0, body, None if sense == ">=" else 0)
        self.row_switch[name] = switch

    def switched(self, expression: Expression, switch: str) -> Expression:
        constant, terms = linear_parts(expression)
        return sum((coefficient * variable for variable, coefficient in terms), constant * self[switch])

    def minimise(self, cost: Expression) -> None:
        self.model.cost = Objective(expr=self.switched(cost, ONE))


def linear_parts(expression: Expression) -> tuple[Expression, list[tuple[Expression, Expression]]]:
    """The constant, and each variable with its coefficient. Parameters stay symbols."""
    parts = generate_standard_repn(expression, compute_values=False, quadratic=False)
    assert parts.nonlinear_expr is None
    return parts.constant, list(zip(parts.linear_vars, parts.linear_coefs, strict=True))
