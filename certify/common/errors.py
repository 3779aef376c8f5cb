"""The one error that bad input raises."""

from certify.common.text import plain


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the remedy."""

    def __init__(self, message: str) -> None:
        super().__init__(plain(message))
