"""The exception and the warning that the library uses for problems with its input."""


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """The data was usable, but not all of it as given. The message says what was done."""
