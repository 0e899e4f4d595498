"""A length of time in words."""


def spoken(seconds: float) -> str:
    """
    >>> spoken(45), spoken(600), spoken(9000), spoken(3 * 86_400)
    ('45 s', '10 min', '2 h 30 min', '3 days')
    """
    if seconds < 90:
        return f"{max(seconds, 0):.0f} s"
    if seconds >= 2 * 86_400:
        return f"{seconds / 86_400:,.0f} days"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join(f"{number} {unit}" for number, unit in ((hours, "h"), (minutes, "min")) if number)
