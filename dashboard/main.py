from tauleap_dashboard.app import create_app

create_app().servable()
