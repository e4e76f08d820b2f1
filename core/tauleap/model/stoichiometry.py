"""A draft's reactions as jumps of whole molecules, with reversible ones split in two."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formulas import MOST_MOLECULES, Expr, cancelled, fold
from tauleap.model.draft import Draft, DraftReaction, Side
from tauleap.model.initial_values import is_whole
from tauleap.model.network import Reaction
from tauleap.model.reversible import Sides, runs_backward, split
from tauleap.model.symbols import Symbols
from tauleap.model.units import Scales

_NOTHING = {
    *("emptyset", "empty", "es", "nothing", "null", "nil", "none", "void", "dummy", "phi", "φ"),
    *("source", "src", "sink", "trash", "waste", "pool", "env", "environment", "sourcesink"),
}
_KEEP_SIGN = {"symbol", "add", "mul", "div", "pow", "sqrt", "min", "max", "where", "floor"}
_NEVER_NEGATIVE = {"exp", "abs", "lt", "le", "eq", "and", "or", "not"}
_FREE_NODES = 100_000  # that may be probed for their sign, beyond...
_NODES_PER_LAW = 150


def free_placeholders(draft: Draft, symbols: Symbols) -> None:
    """Fixes each species that stands for nothing, lest reactions stop when it runs out."""
    consumed = {name for step in draft.steps for _, name in step.reactants}
    in_company = {name for step in draft.steps if len(step.reactants) > 1 for _, name in step.reactants}
    placeholders = [
        name
        for name, species in draft.species.items()
        if (species.is_nothing or (name.casefold().replace("_", "") in _NOTHING and name not in in_company))
        and name in consumed
        and not (species.fixed or symbols.is_used(name) or name in symbols.rules)
        and (species.is_nothing or symbols.start(symbols.amount(name)) <= 1)
    ]
    for name in placeholders:
        draft.species[name].fixed = True
    if placeholders:
        draft.cautions.append(
            f"{listing(placeholders)} is taken as a placeholder for nothing: no rate depends on it, "
            "so it is held constant and never blocks a reaction."
        )


class Stoichiometry:
    def __init__(self, draft: Draft, symbols: Symbols, scales: Scales) -> None:
        self._draft, self._symbols, self._scales = draft, symbols, scales
        self._moving = {n for n, s in draft.species.items() if not s.fixed and n not in symbols.rules}
        self._conversions = {
            name: symbols.constant(symbols.written(s.conversion), s.where, "a conversion factor")
            for name, s in draft.species.items()
            if s.conversion and name in self._moving
        }
        self._extents = [self._extent(step) for step in draft.steps]
        self._sides = [
            self._count(step, extent) for step, extent in zip(draft.steps, self._extents, strict=True)
        ]
        self._split: list[str] = []
        self._allowance = _FREE_NODES

    def reactions(self, values: Mapping[str, float]) -> tuple[Reaction, ...]:
        """`values` are the initial counts and the parameters. Call it after `Symbols.adopt`."""
        laws = []
        for step, extent in zip(self._draft.steps, self._extents, strict=True):
            if step.law is None:
                remedy = "Write it after a semicolon: A => B; k*A" if self._draft.is_text else "Add one."
                raise ModelError(f"{step.where}: the reaction has no rate law (kineticLaw). {remedy}")
            laws.append(cancelled(extent * self._symbols.in_counts(self._symbols.written(step.law))))
        reactions: list[Reaction] = []
        shapes = fold(laws, _sign_and_size)
        for step, sides, law, (signed, size) in zip(
            self._draft.steps, self._sides, laws, shapes, strict=True
        ):
            reactions += self._directions(step, sides, law, signed and self._afford(step, size), values)
        if self._split:
            self._draft.cautions.append(
                "Reversible reactions were split into a forward and a backward one, each with its part "
                f"of the net law: {listing(self._split)}."
            )
        return tuple(_named_apart(reactions))

    def _afford(self, step: DraftReaction, size: int) -> bool:
        self._allowance += _NODES_PER_LAW - size
        if self._allowance < 0 and step.reversible:
            raise ModelError(
                f"{step.where}: the law is too large to split. Write each direction as a one-way reaction."
            )
        return self._allowance >= 0

    def _directions(
        self, step: DraftReaction, sides: Sides, law: Expr, signed: bool, values: Mapping[str, float]
    ) -> list[Reaction]:
        moving = Sides(*({n: c for n, c in side.items() if n in self._moving} for side in sides))
        forward = _reaction(step.name, sides, moving, law)
        label = excerpt(forward.name)
        if not (signed and forward.change and runs_backward(law, moving, values)):
            if step.two_arrows:
                self._draft.cautions.append(
                    f"{step.where}: {label} is drawn with two arrows, but its law has no backward term, "
                    "so it runs forward only. A net law reads kf*A - kr*B."
                )
            return [forward]
        parts = split(law, moving, values)
        if not step.reversible:
            if parts:
                self._draft.cautions.append(
                    f"{step.where}: {label} is marked one-way, but its law is a difference that can turn "
                    "negative. If it is a net rate, mark it reversible (->), or its noise is lost."
                )
            return [forward]
        if parts is None:
            raise ModelError(
                f"{step.where}: the reversible reaction {label} cannot be split in two, because its law can "
                "turn negative but is not a forward rate minus a backward one. "
                "Write each direction as a one-way reaction (=>)."
            )
        self._split.append(forward.name)
        return [
            _reaction(step.name and f"{step.name} forward", sides, moving, parts[0]),
            _reaction(step.name and f"{step.name} backward", sides.reversed, moving.reversed, parts[1]),
        ]

    def _extent(self, step: DraftReaction) -> float:
        """Firings in one unit of the law."""
        moving = [name for _, name in step.reactants + step.products if name in self._moving]
        if self._scales.extent and any(name in self._conversions for name in moving):
            return self._scales.extent
        scales = {self._scales.species[name] for name in moving or self._first_species()} or {1.0}
        if max(scales) > min(scales) * (1 + 1e-6):
            raise ModelError(
                f"{step.where}: its species ({listing(moving)}) are in different units, with no conversion "
                "factor. Put them in one unit, or give as_counts=True or system_size= to set the units aside."
            )
        return max(scales)

    def _first_species(self) -> list[str]:
        return [next(iter(self._draft.species))] if self._draft.species else []

    def _count(self, step: DraftReaction, extent: float) -> Sides:
        reactants, products = (self._totals(step, side, extent) for side in (step.reactants, step.products))
        for name, count in [*reactants.items(), *products.items()]:
            if name in self._moving and not (is_whole(count) and abs(count) <= MOST_MOLECULES):
                raise ModelError(
                    f"{step.where}: a firing would move {count:.6g} molecules of {excerpt(name)}, but a "
                    "stoichiometry must be a whole number. Multiply the reaction through, and divide its law."
                )
        # A negative stoichiometry belongs on the other side.
        sides = Sides(Counter(), Counter())
        for totals, here, there in ((reactants, *sides), (products, *sides.reversed)):
            for name, count in totals.items():
                if abs(count) <= MOST_MOLECULES and round(count):
                    (here if count > 0 else there)[name] += abs(round(count))
        return sides

    def _totals(self, step: DraftReaction, side: Side, extent: float) -> dict[str, float]:
        totals: dict[str, float] = {}
        for formula, name in side:
            count = self._symbols.constant(self._symbols.written(formula), step.where, "a stoichiometry")
            if name in self._conversions or (name in self._moving and extent == self._scales.extent):
                count *= self._conversions.get(name, 1.0) * self._scales.species[name] / extent
            totals[name] = totals.get(name, 0.0) + count
        return totals


def _sign_and_size(node: Expr, args: list[tuple[bool, int]]) -> tuple[bool, int]:
    """Whether a formula can be negative when its symbols are not, and a bound on its nodes."""
    size = min(1 + sum(size for _, size in args), 20_000)
    if node.op == "number":
        return node.value < 0, size
    if node.op in _NEVER_NEGATIVE:
        return False, size
    return node.op not in _KEEP_SIGN or any(signed for signed, _ in args), size


def _reaction(name: str, shown: Sides, moving: Sides, rate: Expr) -> Reaction:
    equation = " → ".join(
        " + ".join(n if count == 1 else f"{count} {n}" for n, count in side.items()) or "∅" for side in shown
    )
    change = {n: moving.products.get(n, 0) - moving.reactants.get(n, 0) for side in moving for n in side}
    return Reaction(
        name or equation, equation, moving.reactants, {n: c for n, c in change.items() if c}, rate
    )


def _named_apart(reactions: list[Reaction]) -> list[Reaction]:
    seen: Counter[str] = Counter()
    named = []
    for r in reactions:
        seen[r.name] += 1
        repeat = seen[r.name]
        named.append(
            r if repeat == 1 else Reaction(f"{r.name} ({repeat})", r.equation, r.needs, r.change, r.rate)
        )
    return named
