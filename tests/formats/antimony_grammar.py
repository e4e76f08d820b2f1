"""Random Antimony text, over the grammar in libAntimony's manual. Most of it is valid."""

import random

SPECIES = ("A", "B", "C", "S1", "P_2")
PARAMETERS = ("k", "k2", "Vm", "x", "name")
COMPARTMENTS = ("cell", "nucleus", "default_compartment")
UNARY = """abs arccos arccosh arccot arccoth arccsc arccsch arcsec arcsech arcsin arcsinh arctan arctanh asin ceil
ceiling cos cosh cot coth csc csch exp factorial floor ln log log10 minus root sec sech sin sinh sqr sqrt tan tanh"""
BINARY = "divide log max min minus plus pow power quotient rem root times"
DRAWS = {
    1: "bernoulli chisquare exponential poisson rayleigh",
    2: "binomial cauchy gamma laplace lognormal normal uniform",
    3: "exponential poisson truncatedExponential truncatedPoisson",
    4: "gamma normal truncatedGamma truncatedNormal",
}
UNITS = (
    "unit substance = 1e-9 mole",
    "unit substance = item",
    "unit extent = 1e-3 moles",
    "unit volume = 1e-12 litre",
    "unit volume = (1e-5 metre)^3",
    "unit time_unit = 60 seconds",
)
OWN_UNITS = (
    ("unit per_s = 1/second", "unit per_s = second^-1", "unit per_s"),
    (
        "unit nmol = 1e-9 mole",
        "unit nmol = 1e-3 umol\nunit umol = 1e-6 * mole",
        "unit nmol\nnmol = 1e-9 mole",
    ),
    ("unit uM = 1e-6 mole/liter", "unit uM = 1e-9 mole / 1e-3 litre", "unit uM = mole / (1e2 metre)^3"),
    ("unit fl = 2e-15 litre", "unit fl = 1e-6 metre^3"),
)
REMARKS = (
    '{s} is "a name; with # and // in it"',
    '{p} is "say \\"{s} = 1\\", twice"',
    '{s} is "α–β “chain”"',
    '{s} identity "http://identifiers.org/chebi/CHEBI:17234",\n  "http://identifiers.org/chebi/CHEBI:15422"',
    '{r} hypernym "http://identifiers.org/go/GO:0005737"',
    '{r}.kineticLaw identity "http://identifiers.org/go/GO:0005737"',
    '{p} notes ```\n  {s} -> ; 5\n  a "quote" # and more\n```',
    '{s} notes "{p} = 7"',
    'model notes "Read me"',
    'model creator1.name "A. Person"',
    'model created "2005-02-08T17:34:02Z"',
    "{s}.sboTerm = 247",
    "{s}.sboTerm = SBO:0000291",
    "{r}.kineticLaw.sboTerm = 42",
    "model.sboTerm = 62",
    "{p}.mean = 2.5",
    "{p}.stdev = {s}",
    "{p}.confidenceInterval = {{1, 8.2}}",
    "{p}.distribution = normal(0, 1)",
    '{p}.distribution is "http://example.org/law"',
    "{s}.charge = 2",
    '{s}.chemicalFormula = "C2H4"',
    "{r}.gpa = G1 && G2",
    "geneProduct G1, G2",
    "{s} < 1000",
    "0 <= {p}",
    "constraint limit: {s} + {p} < 100 && {s} > 0",
    "constraint: {s} >= 0",
    "aim: maximize 2*{r}",
    "model.layout = on",
    "model.layout.style = calm",
    'model.layout.background = "#FF0000"',
    "model.layout.align_top = {{{s}}}",
    "model.autolayout.maxNumConnectedEdges = 5",
    "species.size = {{40, 50}}",
    "reaction.color = red",
    "compartment.fontSize = 8",
    "{s}.position = {{28, 35}}",
    "{s}.x = 28",
    "{s}.fontStyle = normal",
    "{s}.shape = ellipse",
    "{r}.{s}.b1 = {{55, 31}}",
    "{r}.{s}.arc1.species_end = {{5, 3}}",
    "# {s} = 99",
    "// at time > 1:",
    "/* {s} -> ; 1\n{p} = 3 */",
)
ENDINGS = ("\n", "\n", "\n", ";\n", "; ", "\n\n", " # remark\n", "\n  ")


def random_text(seed):
    return _Writer(random.Random(seed)).text()


class _Writer:
    def __init__(self, rng):
        self.rng = rng
        self.has_units, self.has_function, self.has_places = (self.chance(p) for p in (0.3, 0.3, 0.6))
        self.remarks = rng.sample(REMARKS, self.pick(0, 0, 1, 2, 3))
        self.species = rng.sample(SPECIES, 3)
        self.parameters = rng.sample(PARAMETERS, 3)
        self.compartments = COMPARTMENTS if self.chance(0.15) else COMPARTMENTS[:2]

    def chance(self, p):
        return self.rng.random() < p

    def pick(self, *options):
        return self.rng.choice(options)

    def maybe(self, p, text):
        return text if self.chance(p) else ""

    def place(self, p):
        return self.maybe(p * self.has_places, f" in {self.pick(*self.compartments)}")

    def number(self):
        return self.pick("2", "3", "0.5", ".25", "4.", "1e-1", "1.5E+0", "07")

    def atom(self, names, depth):
        kind = self.rng.random() if depth else 1
        if kind < 0.1:
            return f"({self.formula(names, depth - 1)})"
        if kind < 0.17:
            return f"{self.pick(*UNARY.split())}(1*{self.formula(names, depth - 1)})"  # it fails on f(4/7)
        if kind < 0.24:
            function = "f" if self.has_function and self.chance(0.5) else self.pick(*BINARY.split())
            return f"{function}({self.formula(names, depth - 1)}, {self.atom(names, 0)})"
        if kind < 0.28:
            return f"piecewise({self.atom(names, 0)}, {self.condition(names)}, {self.atom(names, 0)})"
        if "time" in names and self.chance(0.05):
            return self.pick(
                "pi", "exponentiale", "2 dimensionless", "3 per_s" if self.has_units else "3 second"
            )
        return self.pick(*names) if names and self.chance(0.6) else self.number()

    def formula(self, names, depth=2):
        text = self.maybe(0.1, "-") + self.atom(names, depth)
        for _ in range(self.pick(0, 0, 1, 1, 2, 3)):
            sign = self.pick(" + ", " - ", "*", "*", "/", "^", " % ", " * -", " + \\\n  ")
            text += sign + self.atom(names, depth)
        return text

    def condition(self, names, depth=1):
        if depth and self.chance(0.3):
            first, second = self.condition(names, 0), self.condition(names, 0)
            forms = (
                "{} && {}",
                "({}) || ({})",
                "!({}) && {}",
                "xor({}, {})",
                "implies({}, {})",
                "or({}, {})",
            )
            return self.pick(*forms).format(first, second)
        signs = [self.pick("<", "<=", ">", ">=", "==", "!=", "<>") for _ in range(self.pick(1, 1, 1, 2))]
        return self.formula(names, 0) + "".join(f" {sign} {self.atom(names, 0)}" for sign in signs)

    def changing(self):
        return [*self.species, *self.parameters, "time"]

    def draw(self):
        arity = self.pick(*DRAWS)
        return f"{self.pick(*DRAWS[arity].split())}({', '.join(['0.5', '0.75', '1', '2'][:arity])})"

    def side(self):
        counts = (
            "",
            "",
            "",
            "",
            "2 ",
            "3",
            "1.5 ",
            "0 ",
            "" if self.remarks else "-1 ",
        )  # a layout hangs on -1
        chosen = self.rng.choices(self.species, k=self.pick(0, 1, 1, 2))
        return " + ".join(self.pick(*counts) + self.maybe(0.1, "$") + name for name in chosen)

    def reaction(self, label):
        law = self.formula(self.changing()) + self.maybe(0.04, f"*${self.pick(*self.species)}")
        left = (
            f"{self.species[0]} + {self.maybe(0.1, 'n ')}{self.species[1]}" if label == "J0" else self.side()
        )
        body = f"{left} {self.pick('->', '=>')} {self.side()};"
        if label == "J0" and " n " in left:
            yield self.pick("n = 2", "n = 1 + 2", "n := 2*3")
        if not label:
            yield f"{body} {law}{self.place(0.2)}"
            return
        head = f"{label}{self.place(0.3)}:"
        if is_split := self.chance(0.2):
            yield from (
                f"{head} {body}{self.maybe(0.2, ' 5')};",
                f"{label} {self.pick('=', '=', ':=')} {law}",
            )
        else:
            yield f"{head} {body} {law}{self.place(0.1)}"
        if place := self.place(0.15):
            yield self.maybe(0.5 * (not is_split), "reaction ") + label + place

    def event(self, label, targets):
        names = self.changing()
        head = self.maybe(0.5, f"{label}{self.place(0.1)}: ") + "at "
        head += self.maybe(0.3, self.formula(names, 1) + " after ")
        head += self.pick("({})", "{}").format(self.condition(names))
        options = [f"{flag}={self.pick('true', 'false')}" for flag in ("t0", "persistent", "fromTrigger")]
        options.append(f"priority = {self.formula(names, 1)}")
        head += "".join(f", {option}" for option in self.rng.sample(options, self.pick(0, 0, 1, 2, 4)))
        changes = [
            f"{name} = {self.draw() if self.chance(0.2) else self.formula(names, 1)}"
            for name in self.rng.sample(targets, min(len(targets), self.pick(1, 1, 2, 3)))
        ]
        joint = self.pick(", ", ", ", ",\n  ", ", # remark\n", ": ", ":\n\n")
        return head + self.pick(": ", ": ", ":\n  ", ":\n\n", ": # remark\n") + joint.join(changes)

    def definition(self, name, earlier, may_rule):
        """Its sign, and the phrase. It reads only earlier names, so that nothing is circular."""
        sign = self.pick("=", "=", "=", "=", ":=", "' =") if may_rule else "="
        if sign == "' =":
            return sign, f"' = {self.formula(self.changing())}"
        if sign == ":=":
            return sign, f" := {self.formula([*earlier, 'time'])}"
        value = self.pick(self.number(), self.number(), self.formula(earlier), self.draw(), ";")
        return sign, f" = {value}"

    def quantities(self, settable):
        earlier = []
        for name in self.rng.sample(self.species + self.parameters, 6):
            is_species = name in self.species
            sign, phrase = self.definition(name, earlier, not is_species or self.chance(0.3))
            kinds = ("species", "var species", "const species", "substanceOnly species", "const", "var")
            kind = self.pick(*kinds) if is_species else self.pick("formula", "const", "var", "var formula")
            if is_species and sign != "=":
                kind = self.pick("const species", "const species", "species $", "species")
            elif not is_species and self.chance(0.7):
                kind = self.pick("var", "formula")
            if self.has_units and sign == "=" and self.chance(0.3):
                is_amount = kind.startswith("substanceOnly")
                unit = "nmol" if is_amount else "uM" if is_species else "per_s"
                yield f"{kind} {name}{self.place(1) or ' in cell'}"
                yield self.pick(f"{name} = {self.number()} {unit}", f"{name} has {unit}")
            elif self.chance(0.5):
                yield f"{kind} {name}{self.place(0.4)}{phrase}"
            else:
                yield from (f"{kind} {name}{self.place(0.3)}", f"{name}{self.place(0.1)}{phrase}")
            if self.chance(0.1) and sign != ":=":
                yield f"{name} = {self.number()}"
            if sign != ":=":
                settable.append(name)
            earlier.append(name)

    def places(self):
        for name in self.compartments if self.has_places or self.has_units else ():
            phrase = self.pick(" = 2", " = 0.5", " = 3*2", " := 1 + time", f"' = 0.1; {name} = 2", "", " = ;")
            yield f"{self.pick('compartment', 'const compartment', 'var compartment')} {name}{phrase}"
            if self.has_units and self.chance(0.3):
                yield f"{name} has fl"
        if self.has_places and self.chance(0.2):
            yield "nucleus in cell"

    def extras(self):
        if self.chance(0.15):
            yield from (f"{self.pick('model', *self.species)}.conversionFactor = scale", "scale = 2")
        if self.chance(0.1):
            yield f"slope := rateOf({self.pick(*self.species)})"
        if self.chance(0.1):
            yield f"flux := 2*{self.pick('J0', 'J1')}"
        if self.chance(0.1):
            yield f"species D{self.place(0.5)} = 1, $E, F{self.place(0.5)} := 2*D"
        if self.has_units:
            yield from self.rng.sample(UNITS, 1)
            yield from (self.pick(*spellings) for spellings in OWN_UNITS)

    def closing(self):
        """Statements that libAntimony wants after the things that they name."""
        if self.chance(0.2):
            arrow = self.pick("-|", "-o", "-(")
            yield f"{self.maybe(0.5, f'I{self.place(0.3)}: ')}M {arrow} J0;{self.pick(' ;', ';', ' 2*M')}"
        for remark in self.remarks:
            yield remark.format(s=self.species[0], p=self.parameters[0], r="J0") + "\n"

    def composed(self):
        """A model that holds the first as a submodel."""
        species, parameter = self.species[0], self.parameters[0]
        lines = [f"sub{self.place(0.3)}: m(){self.pick('', '', ', timeconv=60', ', extentconv=10')}"]
        lines += self.rng.sample(
            (
                f"sub.{species} is Z",
                f"sub.{parameter} * cf is z; cf = 2",
                f"K: sub.{species} -> Y; 2*sub.{parameter}",
                "sub.J0 = 4",
                "delete sub.J1",
                f'sub.{species} is "inner"',
                f"sub.{species}.color = red",
                "Y = poisson(3)",
                "--promoter--site--G--\npromoter = 2\nsite = ...*3\nG: -> Y; ;",
            ),
            2,
        )
        return "\n".join(["model outer()", *lines, "end", self.maybe(0.5, 'outer is "The whole"'), ""])

    def text(self):
        settable = []
        statements = [*self.quantities(settable), *self.places(), *self.extras()]
        for label in ("J0", "J1", *[""] * self.pick(0, 1, 2)):
            statements += self.reaction(label)
        statements += [self.event(f"E{i}", settable) for i in range(self.pick(0, 1, 1, 2)) if settable]
        self.rng.shuffle(statements)
        body = "".join(statement + self.pick(*ENDINGS) for statement in (*statements, *self.closing()))
        function = self.pick("function f(a, k)\n  a^2/(1 + k)\nend\n", "function f(a, b) a - 2*b; end\n")
        head = function if self.has_function else ""
        if self.chance(0.5):
            return head + body + "\n"
        if self.chance(0.15):
            return f"{head}model m()\n{body}\nend\n{self.composed()}"
        opening = self.pick("model m", "model *m()", "module m()", f"model m({self.species[0]}, k)")
        return f"{head}{opening}\n{body}\nend\n" + self.maybe(0.5, 'm is "Smith (2001) – a title"\n')
