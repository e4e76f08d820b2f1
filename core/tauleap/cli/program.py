"""Runs one command, and turns whatever happens into output and an exit status."""

from __future__ import annotations

import io
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterable, Sequence

from tauleap.cli.context import CommandContext
from tauleap.cli.options import build_parser
from tauleap.cli.output import CommandOutput, json_text, plain_text
from tauleap.cli.wording import CommandWording
from tauleap.exceptions import BudgetExceeded, ModelError, ModelWarning, printable

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    notes: list[str] = []
    word = CommandWording(Namespace())
    try:
        options = build_parser().parse_args(arguments)
        word = CommandWording(options)
        with warnings.catch_warnings(), CommandContext(options, notes) as context:
            warnings.simplefilter("always", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: notes.append(_text_of(message))
            report = options.command(context)
        _deliver(report, context, word)
    except ModelError as fault:
        _tell([f"error: {word(fault)}"])
        return _BAD_INPUT
    except BudgetExceeded as fault:
        _tell([*_as_notes(map(word, notes)), f"error: {word(fault)}"])  # a note on units may be the cause
        return _BAD_INPUT
    except KeyboardInterrupt:
        _tell(["interrupted"])
        return _INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the last flush fails too
        return _PIPE_CLOSED
    return 0


def _text_of(warning: Warning | str) -> str:
    """The warning's own text, which may carry remedies."""
    given = warning.args[0] if isinstance(warning, Warning) and len(warning.args) == 1 else warning
    return given if isinstance(given, str) else str(warning)


def _deliver(report: CommandOutput, context: CommandContext, word: CommandWording) -> None:
    target, notes = context.option("output"), list(map(word, context.notes))
    if report.file and target and target != "-":
        context.write(target, report.file())
    shown = ""
    if report.file and target == "-":
        sys.stdout.flush()
        sys.stdout.buffer.writelines(piece.encode() for piece in report.file())
        if hasattr(context.options, "seed") and context.options.seed is None:
            notes.append(f"The seed was {report.facts()['seed']}.")
    elif context.options.json:
        print(json_text({**report.facts(), "notes": list(dict.fromkeys(notes))}, word))
    else:
        print(printable(shown := plain_text(report.text(), word)))
    sys.stdout.flush()
    _tell(_as_notes(note for note in notes if note not in shown))


def _as_notes(notes: Iterable[str]) -> list[str]:
    return [f"note: {note}" for note in dict.fromkeys(notes)]


def _tell(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"tauleap: {printable(line)}", file=sys.stderr)
