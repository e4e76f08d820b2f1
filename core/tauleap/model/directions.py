"""A draft's reactions as one-way jumps, whose rates are never negative."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from tauleap.exceptions import ModelError, excerpt, listing
from tauleap.formulas import Expr, apply, cancelled, names
from tauleap.model.draft import Draft, DraftReaction
from tauleap.model.reaction import MassActionReaction, Reaction, change_between, equation_of
from tauleap.model.reversible import Sides, runs_backward, split
from tauleap.model.signs import SignProbe, signs_and_sizes
from tauleap.model.stoichiometry import Firing, Stoichiometry
from tauleap.model.symbols import Symbols
from tauleap.model.units import AUTO_SIZE

_FREE_NODES = 100_000  # that may be probed for their sign, beyond...
_NODES_PER_LAW = 150

_GUESS = " The rate equations are kept, but the noise is a guess."
_SPLIT = "Reversible reactions were split into a forward and a backward one, each with its part of the net law: {}."
_BACKWARD = "A one-way law can turn negative, and then runs its reaction backward: {}." + _GUESS
_BY_SIGN = (
    "A net law cannot be split in two, so its reaction fires forward or backward by its sign: {}." + _GUESS
)
_MULTIPLIED = (
    "Reactions with a fractional stoichiometry were multiplied through, and their laws divided: {}." + _GUESS
)
_MODIFIERS = (
    "A species stands on both sides of a reaction whose law is positive without it, so it is taken as a "
    "modifier, which blocks nothing: {}."
)
_APART = (
    "A stoichiometry varies or cannot be made whole, so its species changes by a reaction of its own: {}."
    + _GUESS
)


class _Way(NamedTuple):
    name: str
    sides: Sides
    rate: Expr
    weight: int = 1  # of its rate, in that of the reaction as it is written
    is_net: bool = False


class Directions:
    """With a `probe`, the model is taken as rate equations, and a law that turns negative runs backward."""

    def __init__(
        self, draft: Draft, symbols: Symbols, stoichiometry: Stoichiometry, probe: SignProbe | None
    ) -> None:
        self._draft, self._symbols, self._stoichiometry, self._probe = draft, symbols, stoichiometry, probe
        self._allowance, self._all_move = _FREE_NODES, len(stoichiometry.moving) == len(draft.species)
        self._constants: dict[int, Expr | None] = {}  # of mass action, if they cannot be negative
        self._recast = {
            n for n in draft.species if n not in stoichiometry.moving or not symbols.means_its_count(n)
        }
        self._told: dict[str, dict[str, None]] = defaultdict(dict)  # the reactions that each caution names
        self.recast: dict[str, dict[str, int]] = {}  # see Network.recast

    def reactions(self, values: Mapping[str, float]) -> tuple[Reaction, ...]:
        """`values` are the initial counts and the parameters. Call it after `Symbols.adopt`."""
        steps, firings = self._draft.steps, self._stoichiometry.firings
        found: list[Sequence[Reaction]] = [
            self._by_mass_action(*pair) for pair in zip(steps, firings, strict=True)
        ]
        rest = [j for j, reactions in enumerate(found) if not reactions]
        written = self._symbols.all_in_counts([self._law(steps[j]) for j in rest])
        laws = [cancelled(firings[j].per_unit * law) for j, law in zip(rest, written, strict=True)]
        shapes = signs_and_sizes(laws, self._probe.signed if self._probe else ())
        ways = [
            self._ways(steps[j], firings[j], own, law, shape, values)
            for j, own, law, shape in zip(rest, written, laws, shapes, strict=True)
        ]
        for j, each in zip(rest, ways, strict=True):
            found[j] = [self._without_modifiers(way) for way in each]
            weights = {way.name: way.weight for way in each if way.weight}
            if steps[j].name and weights != {steps[j].name: 1}:
                self.recast[steps[j].name] = weights
        self._draft.cautions += [caution.format(listing(named)) for caution, named in self._told.items()]
        return tuple(_named_apart([reaction for reactions in found for reaction in reactions]))

    def _by_mass_action(self, step: DraftReaction, firing: Firing) -> Sequence[Reaction]:
        """Nothing, unless the step is mass action in counts just as it is written."""
        if not (step.is_mass_action and step.name and firing.per_unit == 1):
            return ()
        if id(step.law) not in self._constants:
            assert step.law
            constant = self._symbols.in_counts(self._symbols.written(step.law))
            is_signed = signs_and_sizes([constant], self._probe.signed if self._probe else ())[0][0]
            self._constants[id(step.law)] = None if is_signed else constant
        known, (reactants, products) = self._constants[id(step.law)], firing.sides
        if not known or not (self._recast.isdisjoint(reactants) and self._recast.isdisjoint(products)):
            return ()
        return (MassActionReaction.of(step.name, reactants, products, known),)

    def _ways(
        self,
        step: DraftReaction,
        firing: Firing,
        own: Expr,
        law: Expr,
        shape: tuple[bool, int],
        values: Mapping[str, float],
    ) -> list[_Way]:
        whole, (signed, size) = _Way(step.name, firing.sides, law, firing.multiple), shape
        if not (signed or step.two_arrows or firing.apart or firing.multiple > 1):
            return [whole]
        probed = signed and self._afford(step, size)
        parts = self._split(step, whole, probed, values)
        if signed and self._probe:
            parts = [way for part in parts for way in self._by_sign(step, whole, part, probed)]
        if firing.apart and not self._reaction(whole).change:
            parts = []
        return parts + self._reshaped(step, firing, whole, own)

    def _without_modifiers(self, way: _Way) -> Reaction:
        """Some files put a modifier, even an inhibitor, on both sides. Its absence must not stop the reaction."""
        reaction, probe = self._reaction(way), self._probe
        if not probe:
            return reaction
        kept = [name for name, count in reaction.needs.items() if count == 1 and name not in reaction.change]
        if modifiers := [name for name in kept if probe.runs_without(way.rate, name)]:
            self._tell(_MODIFIERS, way)
            return replace(reaction, needs={n: c for n, c in reaction.needs.items() if n not in modifiers})
        return reaction

    def _law(self, step: DraftReaction) -> Expr:
        if step.law is None:
            remedy = "Write it after a semicolon: A => B; k*A" if self._draft.is_text else "Add one."
            raise ModelError(f"{step.where}: the reaction has no rate law (kineticLaw).", remedy)
        return self._symbols.law(step)

    def _afford(self, step: DraftReaction, size: int) -> bool:
        self._allowance += _NODES_PER_LAW - size
        if self._allowance < 0 and step.reversible and not self._probe:
            raise ModelError(
                f"{step.where}: the law is too large to split.", "Write each direction as a one-way reaction."
            )
        return self._allowance >= 0

    def _split(self, step: DraftReaction, way: _Way, signed: bool, values: Mapping[str, float]) -> list[_Way]:
        """A net law as a forward and a backward one, if it is such a difference."""
        moving, forward, cautions = self._moving(way.sides), self._reaction(way), self._draft.cautions
        label = excerpt(forward.name)
        if not (signed and forward.change and runs_backward(way.rate, moving, values)):
            if step.two_arrows:
                cautions.append(
                    f"{step.where}: {label} is drawn with two arrows, but its law has no backward term, "
                    "so it runs forward only. A net law reads kf*A - kr*B."
                )
            return [way]
        parts = split(way.rate, moving, values)
        if parts and step.reversible:
            self._tell(_SPLIT, way)
            return _both_ways(way, *parts)
        if parts and not self._probe:
            cautions.append(
                f"{step.where}: {label} is marked one-way, but its law is a difference that can turn "
                "negative. If it is a net rate, mark it reversible (->), or its noise is lost."
            )
        # An event or a rate rule may keep the law from turning negative. If it does not, the run says so.
        steered = not names(way.rate).isdisjoint({*self._symbols.assigned, *self._symbols.rates})
        if step.reversible and not (self._probe or steered):
            raise ModelError(
                f"{step.where}: the reversible reaction {label} cannot be split in two, because its law can "
                "turn negative but is not a forward rate minus a backward one.",
                "Write each direction as a one-way reaction (=>).",
                AUTO_SIZE,
            )
        return [way._replace(is_net=bool(parts) or not names(way.rate).isdisjoint(moving.made))]

    def _by_sign(self, step: DraftReaction, whole: _Way, way: _Way, probed: bool = True) -> list[_Way]:
        assert self._probe
        needs = self._moving(way.sides).reactants
        least_counts = [needs, {}] if way.is_net else [needs]
        if probed and not any(self._probe.turns_negative(way.rate, each) for each in least_counts):
            return [way._replace(is_net=False)]
        if self._reaction(way).change:
            self._tell(_BY_SIGN if step.reversible else _BACKWARD, whole)
        return _both_ways(way, apply("max", way.rate, 0), apply("max", -way.rate, 0))

    def _reshaped(self, step: DraftReaction, firing: Firing, whole: _Way, law: Expr) -> list[_Way]:
        if firing.multiple > 1:
            self._tell(_MULTIPLIED, whole)
        ways = []
        for sides, count in firing.apart:
            self._tell(_APART, whole)
            name = step.name and f"{step.name} for {next(iter(sides.reactants or sides.products))}"
            ways += self._by_sign(
                step, whole, _Way(name, sides, cancelled(self._symbols.in_counts(count) * law), weight=0)
            )
        return ways

    def _tell(self, caution: str, way: _Way) -> None:
        self._told[caution][self._reaction(way).name] = None

    def _moving(self, sides: Sides) -> Sides:
        if self._all_move:
            return sides
        return Sides(*({n: c for n, c in side.items() if n in self._stoichiometry.moving} for side in sides))

    def _reaction(self, way: _Way) -> Reaction:
        equation, moving = equation_of(*way.sides), self._moving(way.sides)
        change = change_between(*moving)
        return Reaction(way.name or equation, equation, moving.reactants, change, way.rate, way.is_net)


def _both_ways(way: _Way, forward: Expr, backward: Expr) -> list[_Way]:
    return [
        _Way(way.name and f"{way.name} forward", way.sides, forward, way.weight),
        _Way(way.name and f"{way.name} backward", way.sides.reversed, backward, -way.weight),
    ]


def _named_apart(reactions: list[Reaction]) -> list[Reaction]:
    if len({reaction.name for reaction in reactions}) == len(reactions):
        return reactions
    seen: Counter[str] = Counter()
    named = []
    for reaction in reactions:
        seen[reaction.name] += 1
        repeat = seen[reaction.name]
        named.append(reaction if repeat == 1 else replace(reaction, name=f"{reaction.name} ({repeat})"))
    return named
