"""What a comparison and a sweep share."""

from abc import ABC, abstractmethod
from pathlib import Path

from certify.common.output import PathLike, write_folder


class Study(ABC):
    @abstractmethod
    def summary(self) -> str:
        """A few lines of plain text."""

    @abstractmethod
    def to_markdown(self) -> str:
        """The report, without its figure."""

    @abstractmethod
    def files(self) -> dict[str, str | bytes]:
        """What `write` writes, by name."""

    def write(self, folder: PathLike) -> Path:
        """Write report.md with its figure and its data. Returns the report's path."""
        return write_folder(folder, self.files())

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def __repr__(self) -> str:
        return self.summary()
