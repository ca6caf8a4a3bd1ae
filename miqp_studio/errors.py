"""The one kind of error that is the user's to mend."""


class InputError(ValueError):
    """A file or value that cannot be used. The message is one line: the cause, and what to do."""
