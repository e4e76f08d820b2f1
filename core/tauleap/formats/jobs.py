"""The child process: takes jobs on standard input, and answers on standard output."""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import os
import pickle
import re
import traceback
from collections.abc import Callable

from tauleap.exceptions import ModelError, ReaderBug, excerpt
from tauleap.model.draft import Draft

_MOST_MEMORY = 2 * 2**30


def _read_sbml(xml: str) -> Draft:
    from tauleap.formats.sbml.reading import read_sbml

    return read_sbml(xml)


def _write_sbml(draft: Draft, level: int) -> str:
    from tauleap.formats.sbml.writing import write_sbml

    return write_sbml(draft, level)


def _flatten_antimony(text: str) -> str:
    try:
        import antimony
    except ImportError:
        raise ModelError(
            "This model has submodels or DNA strands, which need the package antimony (3.2 or later). It is not "
            "installed, and has no build for ARM Linux.",
            "Write the model flat, or export it as SBML elsewhere.",
        ) from None

    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(text) < 0:
        fault = re.sub(r"^Error in model string, line (\d+):", r"Line \1:", antimony.getLastError())
        raise ModelError(excerpt(fault, 600))
    xml = antimony.getSBMLString(antimony.getMainModuleName())
    if not xml:
        raise ModelError(f"The modules cannot be put together: {excerpt(antimony.getLastError(), 600)}")
    return str(xml)


JOBS: dict[str, Callable[..., object]] = {
    "read_sbml": _read_sbml,
    "write_sbml": _write_sbml,
    "flatten_antimony": _flatten_antimony,
}


def _bug(fault: Exception) -> ReaderBug:
    place = traceback.extract_tb(fault.__traceback__)[-1]
    bug = ReaderBug(
        f"tauleap has a bug that this model brings out: {excerpt(repr(fault), 200)} in {place.name}, "
        f"{os.path.basename(place.filename)} line {place.lineno}. The model may be sound.",
        "Please report it.",
    )
    bug.add_note("".join(traceback.format_exception(fault)))
    return bug


def serve() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # the libraries print
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    gc.disable()  # it would go over a large draft again and again
    requests = os.fdopen(0, "rb")
    while requests.peek(1):
        job, seconds, payload = pickle.load(requests)
        faulthandler.dump_traceback_later(seconds, exit=True)  # fires even while C++ holds the interpreter
        try:
            result = JOBS[job](*pickle.loads(payload))
        except (ModelError, ImportError) as fault:
            result = fault
        except MemoryError:
            raise
        except Exception as fault:
            result = _bug(fault)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(result, answers)
        answers.flush()
        gc.collect()
