"""The command line's grammar."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any, NoReturn

from tauleap.cli import answers, errors, models, paths, studies
from tauleap.estimators import ESTIMATORS, GRADIENT_METHODS
from tauleap.exceptions import ModelError, excerpt
from tauleap.formats import FORMATS
from tauleap.results import MEASURES
from tauleap.simulation import DEFAULT_RULE, LEAPS, METHODS, RULES


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ModelError(f"{message.rstrip('.')}.", f"See {self.prog} --help")


class _Joined(argparse.Action):
    """Gathers a list, whether commas, spaces or repeats of the flag separate its items."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        items = [item for group in values for item in group]
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or []) + items)


def _number(text: str) -> float:
    try:
        return float(text.replace("−", "-"))
    except ValueError:
        hint = " Write a decimal point, and no mark for thousands." if "," in text else ""
        raise argparse.ArgumentTypeError(f"“{excerpt(text)}” is not a number.{hint}") from None


def _whole(text: str) -> int:
    if text.isdecimal() and len(text) < 100:
        return int(text)
    if not (math.isfinite(value := _number(text)) and value.is_integer()):
        raise argparse.ArgumentTypeError(f"“{excerpt(text)}” is not a whole number")
    return int(value)


def _or_word(word: str, meaning: Any) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return meaning if text.strip().lower() == word else _number(text)
        except argparse.ArgumentTypeError as fault:
            raise argparse.ArgumentTypeError(f"{fault} The word {word} is allowed too.") from None

    return read


def _list(item: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [item(part.strip()) for part in text.split(",") if part.strip()]


def _named(value: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    def read(text: str) -> tuple[str, Any]:
        name, equals, rest = text.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"“{excerpt(text)}” must have the form NAME=VALUE")
        return name.strip(), value(rest.strip())

    return read


def _value(text: str) -> float:
    if not math.isfinite(value := _number(text)):
        raise argparse.ArgumentTypeError(f"“{excerpt(text)}” is not a finite number")
    return _whole(text) if text.isdecimal() else value


def _several(item: Callable[[str], Any], metavar: str, about: str) -> dict[str, Any]:
    return {"type": _list(item), "nargs": "+", "action": _Joined, "metavar": metavar, "help": about}


def _one(item: Callable[[str], Any], metavar: str, about: str, **more: Any) -> dict[str, Any]:
    return {"type": item, "metavar": metavar, "help": about, **more}


def _choice(names: Sequence[str], default: str) -> dict[str, Any]:
    return _one(str, "NAME", f"{', '.join(names)} (default: {default})")


_OPTIONS: dict[str, dict[str, Any]] = {
    "model": _one(
        str, "MODEL", "a gallery name, an SBML, Antimony, .net or .omex file, or - for standard input"
    ),
    "experiment": _one(str, "FILE", "an experiment, as the dashboard saves it"),
    "--set": _one(_named(_value), "NAME=VALUE", "change a parameter or initial count", action="append"),
    "--as-counts": {"action": "store_true", "help": "take the model's amounts as molecule counts"},
    "--volume": _one(_number, "LITRES", "keep the model's concentrations, in this volume"),
    "--system-size": _one(
        _or_word("auto", "auto"), "N", "molecules in one unit of the model's amounts; 'auto' chooses"
    ),
    "--observable": _one(str, "FORMULA", "of the species, such as 'X1+X2' (default: the model's)"),
    "--t-end": _one(
        _or_word("auto", "auto"),
        "T",
        "the end time; 'auto' finds one by which something happens (default: the mesh's or the model's)",
    ),
    "--steps": _one(_whole, "N", "the number of steps"),
    "--mesh": _one(str, "FILE", "a CSV file of the steps' times, from 0 to T"),
    "--epsilon": _one(_or_word("off", None), "EPS", "shorten steps by the leap rule, with this ε"),
    "--method": _choice(list(LEAPS), "leap"),
    "--rule": _choice(list(RULES), DEFAULT_RULE),
    "--paths": _one(_whole, "N", "the number of paths"),
    "--measures": _several(str, "NAME", f"any of {', '.join(MEASURES)} (default: dual)"),
    "--times": _several(_or_word("jumps", "jumps"), "TIME", "the output times, or 'jumps' for every jump"),
    "--dt": _one(_number, "DT", "give output at this interval"),
    "--until": _one(str, "CONDITION", "stop each path when this first holds, such as 'I == 0'"),
    "--start": _one(str, "FILE", "go on from the ends of the paths in this CSV file, which simulate wrote"),
    "--variables": _one(
        str,
        "NAME",
        "also give these variables, reactions' rates or formulas; alone, all that rules define",
        nargs="*",
        action="extend",
    ),
    "--sd": {"action": "store_true", "help": "compute the standard deviations too"},
    "--parameters": _several(
        str, "NAME", "parameters, or species for their initial counts (default: all parameters)"
    ),
    "--atol": _one(_number, "TOL", "the absolute tolerance"),
    "--rtol": _one(_number, "TOL", "the relative tolerance"),
    "--grid": _one(_whole, "N", "solve on N logarithmically spaced counts of each species"),
    "--max-states": _one(_whole, "N", "the most states to hold"),
    "--max-work": _one(_number, "N", "the most work, in about nanoseconds"),
    "--vary": _one(_named(_list(_value)), "NAME=A,B", "try each value of this name", action="append"),
    "--to": {
        "choices": sorted(name for name, form in FORMATS.items() if form.write),
        "help": "default: SBML for a file *.xml or *.sbml, else Antimony",
    },
    "--precision": _one(_number, "SHARE", "the half-width to reach, as a share of each error"),
    "--max-paths": _one(_whole, "N", "the most paths at one step size"),
    "--methods": _several(str, "NAME", "the methods to compare (default: leap, ssa)"),
    "--sizes": _several(_number, "N", "the system sizes"),
    "--constant-density": {"action": "store_true", "help": "let the volume grow with the size"},
    "--full": {"action": "store_true", "help": "work to the paper's full precision, which takes long"},
    "--max-steps": _one(_whole, "N", "the most steps or events of one path"),
    "--seed": _one(_whole, "N", "makes the result repeatable (default: a fresh one, which is reported)"),
    "--workers": _one(_whole, "N", "the number of threads (default: all cores)"),
    "--scheduler": _one(str, "ADDRESS", "sample on the Dask cluster with this scheduler"),
    "--max-seconds": _one(_number, "S", "stop after this long"),
}
_SHORT = {"--observable": ["-g"], "--t-end": ["-T"]}
_MODEL = "model --set --as-counts --volume --system-size"
_PROBLEM = f"{_MODEL} --observable --t-end"
_LEAP = "--steps --mesh --epsilon --rule --paths --max-steps"
_RUNNING = "--seed --workers --scheduler --max-seconds"


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        "tauleap",
        description="Simulate reaction networks by tau-leaping, and learn how wrong the result is.",
        epilog="Try: tauleap error dimer --steps 4000",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tauleap {version('tauleap')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(command: Callable[..., Any], flags: str, writes: str = "", **own: dict[str, Any]) -> None:
        about = command.__doc__
        name = command.__name__.replace("_", "-")
        sub = commands.add_parser(
            name, aliases=list({command.__name__} - {name}), help=about, description=about, allow_abbrev=False
        )
        sub.set_defaults(command=command)
        for flag in flags.split():
            sub.add_argument(*_SHORT.get(flag, []), flag, **(own.get(flag.lstrip("-")) or _OPTIONS[flag]))
        if writes:
            sub.add_argument("-o", "--output", metavar="FILE", help=f"write {writes}")
        sub.add_argument("--json", action="store_true", help="print the result as JSON")

    add(models.gallery, _MODEL, model=_OPTIONS["model"] | {"nargs": "?"})
    add(
        paths.simulate,
        f"{_MODEL} --t-end --method {_LEAP} --times --dt --until --start --variables {_RUNNING}",
        "the paths as CSV",
        method=_choice(METHODS, "leap if it is given steps, a mesh or ε, else ssa"),
    )
    add(errors.error, f"{_PROBLEM} --method {_LEAP} --measures {_RUNNING}", "the proposed mesh as CSV")
    add(errors.exact, f"{_PROBLEM} --grid --max-states --max-work", "the observable's law as CSV")
    add(errors.adapt, f"{_PROBLEM} --method --steps --atol {_RUNNING}", "the mesh as CSV")
    add(
        answers.estimate,
        f"{_PROBLEM} --atol --rtol --method {_RUNNING}",
        "the answer as CSV",
        method=_choice(["auto", *ESTIMATORS], "auto"),
    )
    add(
        answers.time_course,
        f"{_PROBLEM} --times --dt --atol --rtol --sd --method {_RUNNING}",
        "the course as CSV",
        observable=_one(str, "FORMULA", "give one for each curve (default: the model's)", action="append"),
        times=_several(_number, "TIME", "the times (default: 101 even ones from 0 to T)"),
        method=_choice(["auto", *ESTIMATORS], "auto"),
    )
    add(
        answers.sensitivity,
        f"{_PROBLEM} --parameters --atol --rtol --method {_RUNNING}",
        "the derivatives as CSV",
        method=_choice(GRADIENT_METHODS, "auto"),
    )
    add(
        errors.sweep,
        f"{_PROBLEM} --method --steps --epsilon --vary --rule --paths --max-steps --measures {_RUNNING}",
        "the table as CSV",
        steps=_several(_whole, "N", "the numbers of steps"),
        epsilon=_several(_or_word("off", None), "EPS", "the values of ε; 'off' is no leap rule"),
    )
    add(errors.advise, f"{_PROBLEM} --atol --rule {_RUNNING}")
    add(errors.run, "experiment --workers --scheduler", "the proposed mesh as CSV")
    add(studies.theory, _MODEL)
    add(
        studies.convergence,
        f"{_PROBLEM} --method --steps --mesh --epsilon --rule --measures --precision --max-paths {_RUNNING}",
        steps=_several(_whole, "N", "the numbers of steps"),
        measures=_several(str, "NAME", f"any of {', '.join(MEASURES)} (default: all)"),
    )
    add(studies.distribution, f"{_PROBLEM} --steps --mesh --epsilon --rule --paths --methods {_RUNNING}")
    add(studies.scaling, f"{_PROBLEM} --method --sizes --constant-density --paths {_RUNNING}")
    add(
        studies.reproduce,
        f"{_PROBLEM} --full --seed --workers --scheduler",
        "the report here (default: report.html)",
        model=_one(str, "MODEL", "the network to study (default: the paper's examples)", nargs="?"),
    )
    add(models.convert, f"{_MODEL} --to", "the model")
    return parser
