"""The exceptions that callers are meant to catch."""


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and the way out."""


class Cancelled(Exception):
    """A long computation stopped because its `cancel` event was set."""
