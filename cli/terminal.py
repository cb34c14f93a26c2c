"""Advice and progress, on stderr."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console
from rich.text import Text

from cascade_db.notices import notices
from cascade_db.progress import Progress
from cascade_db.wording import without_controls

LINE_EVERY_S = 10.0
"""Where stderr is not a terminal, progress is a line this often."""

console = Console(stderr=True, highlight=False)


def plain(text: str, style: str = "") -> Text:
    """Keep users' text from acting as markup or as terminal codes."""
    return Text(without_controls(text).replace("\t", "\\x09"), style=style)


def say(text: str, style: str = "") -> None:
    console.print(plain(text, style), soft_wrap=True)


class Display:
    """Shows a bar for each task under way."""

    def __init__(self) -> None:
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn(),
            bars.TimeRemainingColumn(),
            bars.TextColumn("{task.fields[detail]}", markup=False),
            console=console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._ids: dict[str, bars.TaskID] = {}
        self._next_line = time.monotonic() + LINE_EVERY_S / 5

    def __call__(self, progress: Progress) -> None:
        if progress.task not in self._ids:
            self._drop([task for task, key in self._ids.items() if self._task(key).total is None])
            self._ids[progress.task] = self._bars.add_task(
                progress.task, total=None, completed=int(progress.done), detail=""
            )
        key = self._ids[progress.task]
        self._bars.update(key, completed=progress.done, total=progress.total, detail=progress.detail)
        if progress.total is not None and progress.done >= progress.total:
            self._drop([progress.task])
        elif console.is_terminal:
            self._bars.start()
        elif time.monotonic() >= self._next_line:
            self._next_line, left_s = time.monotonic() + LINE_EVERY_S, self._task(key).time_remaining
            count = f"{progress.done:,.0f}" + (f" of {progress.total:,.0f}" if progress.total else "")
            parts = [count if progress.done else "", f"about {left_s:,.0f} s left" if left_s else "", progress.detail]
            say("; ".join(filter(None, [progress.task, *parts])))

    def clear(self) -> None:
        self._drop(list(self._ids))
        if self._bars.live.is_started:
            self._bars.stop()

    def _task(self, key: bars.TaskID) -> bars.Task:
        return next(task for task in self._bars.tasks if task.id == key)

    def _drop(self, tasks: list[str]) -> None:
        for task in tasks:
            self._bars.remove_task(self._ids.pop(task))


display = Display()


class _Printer(logging.Handler):
    """Says each thing once, though several steps of a command may raise it."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            say(message, "yellow" if record.levelno >= logging.WARNING else "")


@contextmanager
def speaking() -> Iterator[None]:
    printer, level = _Printer(), notices.level
    notices.addHandler(printer)
    notices.setLevel(logging.INFO)
    notices.propagate = False  # some libraries give the root logger a handler when they are imported
    try:
        yield
    finally:
        display.clear()
        notices.removeHandler(printer)
        notices.setLevel(level)
        notices.propagate = True
