"""Decides which independent task gets how many cores, and when. It keeps no clock, and sends no message.

The longest task starts first, on its share of the cores. Once no task waits, cores that fall idle go to a
running one: it is recalled at a checkpoint, and starts again on more. So a wrong estimate costs little.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

_RESTART_PRICE = 2.0  # times a task's set-up, which it repeats, besides writing and reading a checkpoint
_NEARLY_DONE = 0.95  # the most that is believed of a task, since a planned job may outlast its plan


@dataclass
class Entry:
    """One task. It takes `seconds` on a number of cores, and `can_resume` if it writes checkpoints."""

    seconds: Callable[[int], float]
    done: float
    can_resume: bool
    least_cores: int = 1  # that have enough memory for it
    cores: int = 0  # that it has now
    is_finished: bool = False
    is_recalled: bool = False
    has_begun: bool = False  # whether it has ever reported, and so has written a checkpoint
    started_at: float = 0.0
    set_up: float = 0.0  # the seconds from then to its first report
    mark: tuple[float, float] | None = None  # a time and the share done, from which its pace is taken

    def left(self, cores: int) -> float:
        """The seconds to its end, by the model."""
        return (1 - min(self.done, _NEARLY_DONE)) * self.seconds(cores)

    def fewest_as_fast_as(self, cores: int) -> int:
        seconds = self.seconds(cores)
        return next(fewer for fewer in range(self.least_cores, cores + 1) if self.seconds(fewer) <= seconds)

    def gain_of_restart(self, cores: int, now: float) -> float:
        """The seconds that it would save on these cores, at the pace that it has shown."""
        if not (self.can_resume and self.mark):
            return 0.0
        first_time, first_done = self.mark
        done = min(self.done, _NEARLY_DONE)
        if self.done <= first_done:
            return 0.0
        left = (now - first_time) * (1 - done) / (self.done - first_done)
        saved = left * (1 - self.seconds(cores) / self.seconds(self.cores))
        return saved - _RESTART_PRICE * self.set_up


class Dispatcher:
    """Tasks are known by their places in `entries`. Times are in seconds, on any one clock."""

    def __init__(self, entries: Sequence[Entry], cores: int) -> None:
        self.entries = entries
        self._cores = cores

    @property
    def running(self) -> list[int]:
        return [number for number, entry in enumerate(self.entries) if entry.cores]

    @property
    def waiting(self) -> list[int]:
        return [number for number, entry in enumerate(self.entries) if not (entry.cores or entry.is_finished)]

    @property
    def done(self) -> float:
        """The share of all the work."""
        whole = sum(entry.seconds(1) for entry in self.entries)
        return sum(entry.done * entry.seconds(1) for entry in self.entries) / whole

    @property
    def _idle(self) -> int:
        return self._cores - sum(entry.cores for entry in self.entries)

    def start(self, now: float) -> Iterator[tuple[int, int]]:
        """Each task that is to start now, with its number of cores."""
        idle = self._idle
        work = sum(entry.left(1) for entry in self.entries if not entry.is_finished)
        started = []
        for number in sorted(self.waiting, key=lambda number: -self.entries[number].left(1)):
            entry = self.entries[number]
            if entry.least_cores <= idle:
                share = max(int(self._cores * entry.left(1) / work), entry.least_cores)
                entry.cores = entry.fewest_as_fast_as(min(share, idle))
                entry.started_at = now
                entry.mark = None
                idle -= entry.cores
                started.append(number)
        self._widen([self.entries[number] for number in started], idle)
        return ((number, self.entries[number].cores) for number in started)

    @staticmethod
    def _widen(entries: list[Entry], idle: int) -> None:
        """Gives the idle cores, a few at a time, to the task that would end last of those that gain."""
        while entries and idle:
            entry = max(entries, key=lambda entry: entry.left(entry.cores))
            seconds = entry.seconds(entry.cores)
            gainful = (more for more in range(1, idle + 1) if entry.seconds(entry.cores + more) < seconds)
            if more := next(gainful, 0):
                entry.cores += more
                idle -= more
            else:
                entries = [other for other in entries if other is not entry]

    def recall(self, now: float) -> int | None:
        """The task that should stop now, in order to start again with the idle cores."""
        idle = self._idle
        if not idle or self.waiting or any(entry.is_recalled for entry in self.entries):
            return None
        gains = {
            number: self.entries[number].gain_of_restart(self.entries[number].cores + idle, now)
            for number in self.running
        }
        best = max(gains, key=gains.__getitem__, default=None)
        if best is None or gains[best] <= 0:
            return None
        self.entries[best].is_recalled = True
        return best

    def note(self, number: int, done: float, now: float) -> None:
        entry = self.entries[number]
        if entry.mark is None:
            entry.set_up = now - entry.started_at
        if entry.mark is None or done < entry.done:  # its plan has grown
            entry.mark = now, done
        entry.done = done
        entry.has_begun = True

    def end(self, number: int, is_finished: bool) -> None:
        """Frees the task's cores. Unless it is finished, it waits for others."""
        entry = self.entries[number]
        entry.cores = 0
        entry.is_recalled = False
        entry.is_finished = is_finished
        entry.done = 1.0 if is_finished else entry.done

    def make_room(self, number: int) -> bool:
        """For a running task that lacks memory, which comes with cores. False if it has them all."""
        entry = self.entries[number]
        entry.least_cores = min(2 * entry.cores, self._cores)
        return entry.cores < self._cores


def duration(entries: Sequence[Entry], cores: int, set_up: float = 0.0) -> float:
    """Plays the entries to their end by the model, and gives the seconds. Each start adds `set_up`."""
    dispatcher = Dispatcher(entries, cores)
    now = 0.0
    ends: dict[int, float] = {}
    while dispatcher.waiting or ends:
        for number, own in dispatcher.start(now):
            ends[number] = now + set_up + entries[number].left(own)
            dispatcher.note(number, entries[number].done, now + set_up)
        first = min(ends, key=ends.__getitem__)
        now = ends.pop(first)
        dispatcher.end(first, is_finished=True)
        for number, end in ends.items():
            entry = entries[number]
            dispatcher.note(number, max(1 - (end - now) / entry.seconds(entry.cores), entry.done), now)
        if (recalled := dispatcher.recall(now)) is not None:
            del ends[recalled]
            dispatcher.end(recalled, is_finished=False)
    return now
