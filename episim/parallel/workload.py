"""Numbered jobs, each of some runs. Every run has its seed already, so anybody may do any job."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, ClassVar, TypeAlias

# A job tells it often how many of its runs are done. It raises if the job is to stop.
Report: TypeAlias = Callable[[int], None]
Results: TypeAlias = Generator[tuple[int, Any], None, None]  # each with the number of its job


class Workload(ABC):
    sizes: list[int]  # by job: its number of runs
    ADVICE: ClassVar[str]  # for a user whose part of it cannot be pickled

    @abstractmethod
    def do(self, job: int, report: Report) -> Iterator[Any]:
        """Yields the job's results one by one, so that an error keeps the earlier ones."""

    @abstractmethod
    def users_parts(self) -> Iterable[tuple[str, Any]]:
        """What may fail to pickle, each with what to call it."""

    @property
    def is_worth_threads(self) -> bool:
        """Until it is, one thread does the jobs in turn."""
        return True
