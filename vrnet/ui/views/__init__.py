"""What the dashboard draws. Views read the state and pass the visitor's actions on to it."""

import warnings

# pyvista imports a progress bar that we never show, which complains in a notebook without widgets.
warnings.filterwarnings("ignore", message="IProgress not found")
