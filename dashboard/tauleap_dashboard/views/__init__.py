"""The views, by the name that a link gives them. Each computes in a job and draws what the job yields."""

from tauleap_dashboard.views.base import View
from tauleap_dashboard.views.course import CourseView
from tauleap_dashboard.views.live import LiveView
from tauleap_dashboard.views.sensitivity import SensitivityView
from tauleap_dashboard.views.studies import ConvergenceView, DistributionView, ScalingView
from tauleap_dashboard.views.tolerance import ToleranceView
from tauleap_dashboard.views.tuning import TuningView

VIEWS: dict[str, type[View]] = {
    "live": LiveView,
    "course": CourseView,
    "sensitivity": SensitivityView,
    "convergence": ConvergenceView,
    "distribution": DistributionView,
    "scaling": ScalingView,
    "tolerance": ToleranceView,
    "tuning": TuningView,
}
