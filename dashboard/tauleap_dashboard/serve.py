"""The `tauleap-dashboard` command."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from tauleap import ModelError
from tauleap_dashboard.serving.host import host_options, open_host

LOOPBACK = ("127.0.0.1", "localhost", "::1")
EVERY_INTERFACE = ("0.0.0.0", "::")


def options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tauleap-dashboard", description="Serve the tauleap dashboard.", parents=[host_options()]
    )
    add = parser.add_argument
    add("--port", type=int, default=5006, help="default: %(default)s")
    add(
        "--address",
        default=LOOPBACK[0],
        help="listen here; 0.0.0.0 serves a class (default: this machine only)",
    )
    add("--show", action="store_true", help="open the page in a browser")
    return parser


def origins(address: str, port: int) -> list[str]:
    """The host names under which a page may connect."""
    if address in LOOPBACK:
        return [f"localhost:{port}", f"127.0.0.1:{port}"]
    return ["*"]  # visitors may know the machine by any name


def main(argv: Sequence[str] | None = None) -> int:
    arguments = tuple(sys.argv[1:] if argv is None else argv)
    parser = options()
    chosen = parser.parse_args(arguments)
    if not 0 < chosen.port < 65536:
        parser.error("--port must be between 1 and 65535")

    import panel as pn

    from tauleap_dashboard.app import create_app
    from tauleap_dashboard.serving.warmup import warm_up

    def page() -> pn.Template:
        return create_app(arguments)

    try:
        host = open_host(arguments)
        server = pn.serve(
            {"/": page, "/dashboard": page},  # `panel serve dashboard` makes links with the second
            port=chosen.port,
            address=chosen.address,
            websocket_origin=origins(chosen.address, chosen.port),
            title="tauleap",
            unused_session_lifetime_milliseconds=45_000,  # long enough for a whole class to load the page
            show=False,
            start=False,
            verbose=False,
        )
    except ModelError as fault:
        parser.exit(2, f"{parser.prog}: {fault}\n")
    except OSError as fault:
        remedy = "Choose another --port or --address."
        parser.exit(2, f"{parser.prog}: cannot listen on {chosen.address}:{chosen.port}: {fault}. {remedy}\n")
    warm_up(host)
    name = "localhost" if chosen.address in (*LOOPBACK, *EVERY_INTERFACE) else chosen.address
    print(f"The dashboard is at http://{name}:{chosen.port}/ (Ctrl-C stops it).", flush=True)
    if chosen.address not in LOOPBACK:
        print("Anyone who can reach this port can use it. There is no password.", flush=True)
    if chosen.show:
        server.io_loop.add_callback(server.show, "/")
    server.run_until_shutdown()
    return 0


if __name__ == "__main__":
    sys.exit(main())
