"""What the dashboard knows, as `param` classes that work without a browser."""
