import sys

from tauleap_dashboard.serving.host import open_host
from tauleap_dashboard.serving.warmup import warm_up

ARGUMENTS = tuple(sys.argv[1:])  # those after --args, which are in place only while this file is read


def on_server_loaded(server_context: object) -> None:
    warm_up(open_host(ARGUMENTS))
