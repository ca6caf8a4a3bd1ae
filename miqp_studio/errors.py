"""The errors that are the user's to mend."""


class InputError(ValueError):
    """A file or value that cannot be used. The message is one line: the cause, and what to do."""


class PluginError(InputError):
    """A plug-in's code failed. The message gives its file and line; the cause is its own error."""
