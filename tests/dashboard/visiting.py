"""A visitor's state and views with no browser. Jobs run at once, on the caller's thread."""

import base64

import numpy as np

from tauleap_dashboard.opening import Opener
from tauleap_dashboard.presets import OPENING, gallery_setup
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import run_here
from tauleap_dashboard.serving.memory import Memory
from tauleap_dashboard.sharing.links import read_query, write_attachments, write_settings
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import Request
from tauleap_dashboard.views.look import Look

HOST = Host(Cores(1))


class RunnerHere:
    def __init__(self, receive):
        self.start = lambda job: receive(run_here(job, HOST))


def opened(query=""):
    state = State(setup=gallery_setup(OPENING))
    opener = Opener(state, RunnerHere)
    opener.open_link(read_query(query))
    return state, opener


def dropped(content, query=""):
    state, opener = opened(query)
    opener.open_file(content.encode() if isinstance(content, str) else content)
    assert state.problems == {}
    return state, opener


def link_of(state):
    experiment = state.setup.experiment
    attachments = write_attachments(experiment, state.pinned, state.draft, state.original)
    return f"{write_settings(experiment, state.display)}&{attachments}"


def drawn(state, result, **look):
    view = VIEWS[state.display.view](Look(**look), state.change)
    view.draw(result)
    view.follow(request_of(state))
    return view


def data_of(view, name):
    """The columns of a data source, as the browser would unpack them."""

    def unpacked(value):
        if isinstance(value, list):
            return list(map(unpacked, value))
        if isinstance(value, dict):
            ((kind, text),) = value.items()
            return np.frombuffer(base64.b64decode(text), f"<{kind}")
        return value

    return {column: unpacked(values) for column, values in view.drawn[name]["data"].items()}


def request_of(state):
    return Request(state.setup, state.display, state.pinned, Memory())


def report_of(state, enough=lambda result: False, host=HOST):
    def job(context):
        for result in VIEWS[state.display.view].compute(request_of(state), context):
            yield result
            if enough(result):
                return

    return run_here(job, host)


def result_of(state, **options):
    report = report_of(state, **options)
    assert report.phase == "done", report.problem
    return report.result
