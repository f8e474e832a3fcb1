"""Counts in sentences."""


def counted(count: int, noun: str) -> str:
    """Such as "1 beat" or "2 beats"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"
