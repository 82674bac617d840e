"""The exceptions that end a command with one line."""


class PrefallError(Exception):
    """A problem that the user can fix: one line with the file, the cause and the remedy."""


class Terminated(BaseException):
    """SIGTERM has come. Like KeyboardInterrupt, it is no failure that a sweep could record."""


def one_line(message: object) -> str:
    """With each run of white space as one space."""
    return " ".join(str(message).split())
