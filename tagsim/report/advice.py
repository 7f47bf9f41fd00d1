"""A recommendation in words, as a folder's manifest keeps it."""

from dataclasses import dataclass

from .tables import TextTable


@dataclass
class Recommendation:
    command: str  # preview, size, optimize or calibrate.
    verdict: str
    details: list[str]
    cautions: list[str]
    table: TextTable

    def __post_init__(self) -> None:
        self.table = TextTable(*self.table)
