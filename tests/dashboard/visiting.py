"""A visitor's state and views with no browser. Jobs run at once, on the caller's thread."""

from tauleap_dashboard.opening import Opener
from tauleap_dashboard.presets import OPENING, gallery_setup
from tauleap_dashboard.serving.cores import Cores
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import run_here
from tauleap_dashboard.sharing.links import read_query
from tauleap_dashboard.state import State
from tauleap_dashboard.views import VIEWS
from tauleap_dashboard.views.base import Memory, Request

HOST = Host(Cores(1))


class RunnerHere:
    def __init__(self, receive):
        self.start = lambda job: receive(run_here(job, HOST))


def opened(query=""):
    state = State(setup=gallery_setup(OPENING))
    opener = Opener(state, RunnerHere)
    opener.open_link(read_query(query))
    return state, opener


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
