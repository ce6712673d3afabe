"""Decisions about a text, as ordered lists of named rules."""

from typing import Generic, NamedTuple, TypeVar

Answer = TypeVar("Answer")
Answer_co = TypeVar("Answer_co", covariant=True)


class Rule(NamedTuple, Generic[Answer_co]):
    """If it `holds`, it gives the `answer`. The tests check that it decides its `example`."""

    name: str
    example: str
    holds: object
    answer: Answer_co


def decide(*rules: Rule[Answer], otherwise: Answer) -> Answer:
    """The answer of the first rule that holds."""
    return next((rule.answer for rule in rules if rule.holds), otherwise)
