"""The errors that are the user's to mend."""


class InputError(ValueError):
    """A file or value that cannot be used. It is a `ValueError`.

    Args:
        *args: The message, which is one line: the cause, and what to do.

    Example:
        >>> import miqp_studio as ms
        >>> try:
        ...     ms.load_image("no such file.png")
        ... except ms.InputError as error:
        ...     print(error)
        Cannot open no such file.png: there is no such file.
    """


class PluginError(InputError):
    """A plug-in's code failed. The message gives its file and line; the cause is its own error."""
