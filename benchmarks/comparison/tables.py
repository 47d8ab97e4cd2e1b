"""Markdown tables, a row at a time."""


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_header(*titles, names=1):
    """The first `names` columns are text, and the others figures."""
    print_row(*titles)
    print("|" + "---|" * names + "--:|" * (len(titles) - names))
