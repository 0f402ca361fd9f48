"""Messages are written for the command line. In Python they name a function's arguments in the place of its flags."""

import inspect
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from simulator.errors import InputError, RunError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_FLAG = re.compile(r"(?<![^\s(])--([a-z][a-z-]*)(?![\w/]|\.\w)( (\d+)\b)?")
_commands_running: list[None] = []  # not a context variable, since a command's threads must see it too


@contextmanager
def command_line() -> Iterator[None]:
    _commands_running.append(None)
    try:
        yield
    finally:
        _commands_running.pop()


def names_arguments(**others: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For a public function. `--some-flag` stands for its parameter `some_flag`, unless `others` names another."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        parameters = inspect.signature(function).parameters

        def argument(found: re.Match[str]) -> str:
            name = found[1].replace("-", "_")
            if name not in parameters and name not in others:
                return found[0]
            if name in parameters and parameters[name].default is False:
                return f"{name}=True{found[2] or ''}"
            return f"{others.get(name, name)}={found[3]}" if found[3] else f"`{others.get(name, name)}`"

        @wraps(function)
        def named(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            try:
                return function(*arguments, **keywords)
            except (InputError, RunError) as error:
                if not _commands_running:
                    error.args = (_FLAG.sub(argument, str(error)).replace("same command", "same call"),)
                raise

        return named

    return decorate
