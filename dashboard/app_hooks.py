from tauleap_dashboard.serving.warmup import warm_up


def on_server_loaded(server_context: object) -> None:
    warm_up()
