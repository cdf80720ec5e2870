"""The dashboard: `panel serve app/ --address 127.0.0.1`."""

from vrnet.ui import create_app

create_app().servable(title="VRNet")
