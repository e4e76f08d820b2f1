"""The runner and the cores, with jobs that wait for events instead of computing."""

import queue
import threading
import time

from tauleap import ModelError
from tauleap_dashboard.serving import jobs as running
from tauleap_dashboard.serving.cores import CROWD, Cores
from tauleap_dashboard.serving.host import Host
from tauleap_dashboard.serving.jobs import JobQueue, run_here

PATIENCE = 20


class Visitor:
    def __init__(self, host):
        self.open = True
        self.reports = queue.Queue()
        self.runner = JobQueue(host, lambda deliver: deliver(), self.reports.put, lambda: self.open)

    def until(self, wanted):
        seen = [self.reports.get(timeout=PATIENCE)]
        while not wanted(seen[-1]):
            seen.append(self.reports.get(timeout=PATIENCE))
        return seen

    def ending(self):
        return self.until(lambda report: report.phase != "running")[-1]


def endless(context):
    yield "first"
    while True:
        time.sleep(0.002)
        context.progress(1, 2)


def giving(value):
    def job(context):
        context.check()
        yield value

    return job


def test_the_latest_change_wins():
    visitor = Visitor(Host(Cores(1)))
    visitor.runner.start(endless)
    visitor.until(lambda report: report.result == "first")
    for value in range(50):
        visitor.runner.start(giving(value))
    reports = visitor.until(lambda report: report.phase == "done" and report.result == 49)
    values = [report.result for report in reports if isinstance(report.result, int)]
    assert values == sorted(values)


def test_a_replaced_job_may_reach_its_first_result(monkeypatch):
    monkeypatch.setattr(running, "GRACE_SECONDS", PATIENCE)
    visitor, started, replaced = Visitor(Host(Cores(1))), threading.Event(), threading.Event()

    def slow_start(context):
        started.set()
        replaced.wait(PATIENCE)
        context.check()
        yield "first"
        context.check()
        yield "refined"

    visitor.runner.start(slow_start)
    started.wait(PATIENCE)
    visitor.runner.start(giving("next"))
    replaced.set()
    results = [report.result for report in visitor.until(lambda report: report.phase == "done")]
    assert results == ["first", "next", "next"]


def test_stop_keeps_the_result_and_frees_the_core():
    host = Host(Cores(1))
    visitor = Visitor(host)
    visitor.runner.start(endless)
    visitor.until(lambda report: report.result)
    visitor.runner.stop()
    report = visitor.ending()
    assert (report.phase, report.result, host.cores.demand) == ("stopped", "first", 0)


def test_a_closed_tab_stops_its_work():
    host = Host(Cores(1))
    visitor = Visitor(host)
    visitor.runner.start(endless)
    visitor.until(lambda report: report.result)
    visitor.open = False
    assert (visitor.ending().phase, host.cores.demand) == ("stopped", 0)


def test_endless_runs_starve_no_one():
    host = Host(Cores(1))
    hogs = [Visitor(host) for _ in range(3)]
    for hog in hogs:
        hog.runner.start(endless)
        hog.until(lambda report: report.result)
    newcomer = Visitor(host)
    newcomer.runner.start(giving("served"))
    assert newcomer.ending().result == "served"
    for hog in hogs:
        hog.runner.stop()
    assert [hog.ending().phase for hog in hogs] == ["stopped"] * 3


def test_a_visitor_whose_old_run_waits_at_the_back_is_served_at_once(monkeypatch):
    monkeypatch.setattr(running, "SLICE_SECONDS", 0)
    host = Host(Cores(1), budget=1e6)
    veteran, hog = Visitor(host), Visitor(host)

    def long_served(context):
        context.seconds_had = 1000
        yield from endless(context)

    for visitor, job in ((veteran, long_served), (hog, endless)):
        visitor.runner.start(job)
        visitor.until(lambda report: report.result)
    veteran.runner.start(giving("served"))
    assert veteran.until(lambda report: report.phase == "done")[-1].result == "served"
    hog.runner.stop()
    assert hog.ending().phase == "stopped"


def test_a_free_core_goes_to_the_run_that_has_had_least():
    cores, order = Cores(1), []

    def wait_for_a_core(seconds_had):
        cores.acquire(lambda: seconds_had)
        order.append(seconds_had)
        cores.release()

    cores.acquire(lambda: 0)
    threads = [threading.Thread(target=wait_for_a_core, args=[had]) for had in (5, 1, 3)]
    for thread in threads:
        thread.start()
    while cores.demand < 4:
        time.sleep(0.001)
    cores.acquire(lambda: 4)
    assert order == [1, 3]
    cores.release()
    for thread in threads:
        thread.join()
    assert (order, cores.demand) == ([1, 3, 5], 0)


def test_a_run_ends_with_its_budget_and_keeps_its_result():
    report = run_here(endless, Host(Cores(1), budget=0.02))
    assert (report.phase, report.result) == ("failed", "first")
    assert "budget of 0.02 s" in report.problem


def test_faults_are_reported_and_free_the_core(caplog):
    def failing(fault):
        def job(context):
            raise fault
            yield

        return job

    host = Host(Cores(1))
    assert run_here(failing(ModelError("Line 2: no rate.")), host).problem == "Line 2: no rate."
    problem = run_here(failing(KeyError("a server's secret")), host).problem
    assert "KeyError" in problem and "secret" not in problem and "secret" in caplog.text
    assert host.cores.demand == 0


def test_pacing_keeps_the_first_and_last_results(monkeypatch):
    monkeypatch.setattr(running, "REDRAW_SECONDS", PATIENCE)

    def job(context):
        yield list(context.paced(range(100))), list(context.paced([7]))

    assert run_here(job, Host(Cores(1))).result == ([0, 99], [7])


def test_in_a_crowd_one_core_is_kept_for_urgent_runs():
    cores, running, finish = Cores(2), [], threading.Event()

    def run(rank):
        cores.acquire(lambda: rank)
        running.append(rank)
        if rank >= 0:
            finish.wait()
        cores.release()

    cores.acquire(lambda: -1)
    patient = [threading.Thread(target=run, args=[rank]) for rank in range(CROWD + 1)]
    for waiting, thread in enumerate(patient, 2):
        thread.start()
        while cores.demand < waiting:
            time.sleep(0.001)
    cores.release()
    run(-1)  # which would wait for ever if a second patient run had the core
    finish.set()
    for thread in patient:
        thread.join()
    assert sorted(running) == list(range(-1, CROWD + 1)) and cores.demand == 0
