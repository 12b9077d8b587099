"""Errors as users read them."""


def explained(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"Memory ran out. {error}".strip()
    return str(error) or type(error).__name__
