"""The public functions, and the planning that the command and the widgets share with them."""


def explained(error: BaseException) -> str:
    """Put an error as users read it."""
    if isinstance(error, MemoryError):
        return f"Memory ran out. {error}".strip()
    return str(error) or type(error).__name__
