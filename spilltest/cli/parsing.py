"""A parser with one-line errors, and the readers of option values that are not plain words."""

import argparse
import sys
from typing import Any, NoReturn


class StoreAndWarnOfRepeats(argparse.Action):
    """Stores a value. A second one replaces it, as in most programs, but not in silence."""

    def __call__(
        self, parser: object, namespace: argparse.Namespace, value: object, flag: str | None = None
    ) -> None:
        earlier_values = vars(namespace).setdefault("earlier_values", {})
        earlier = earlier_values.get(self.dest, value)
        if earlier != value:
            message = f"{flag} is repeated; {value!r} replaces {earlier!r}."
            print(f"spilltest: warning: {message}", file=sys.stderr)
        earlier_values[self.dest] = value
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, StoreAndWarnOfRepeats)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"spilltest: error: {message} (see {self.prog} --help)\n")


def parse_degree(text: str) -> int | dict[str, int]:
    try:
        if "=" not in text:
            return int(text)
        degrees = {}
        for part in text.split(","):
            channel, degree = part.split("=")
            degrees[channel.strip()] = int(degree)
        return degrees
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is neither a whole number nor like c=26,y=26,cy=13"
        ) from None


def parse_label(text: str) -> tuple[str, str]:
    name, equals_sign, label = text.partition("=")
    if not equals_sign:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 'score=Test score'")
    return name, label
