"""Load a user's class from a file. This is the one place where a scenario runs code."""

import hashlib
import sys
from functools import cache
from types import ModuleType
from typing import TypeVar

import cloudpickle

from scenarios.files import InputFile, InputFiles
from scenarios.reading.decoding import decode
from scenarios.settings import Setting, show, suggest
from simulator.errors import PLUGIN_FAULTS, PLUGIN_PREFIX, describe_failure

Base = TypeVar("Base")


def load_class(setting: Setting, spec: str, files: InputFiles, base: type[Base]) -> type[Base]:
    """The subclass of `base` that `spec`, "file.py:Class", names."""
    name, colon, class_name = spec.rpartition(":")
    if not colon:
        setting.refuse(f'names {show(spec)}. Name a class in a file, such as "my_file.py:MyClass".')
    file = files.by_name[name]
    try:
        module = _load_module(file)
    except PLUGIN_FAULTS as error:
        alone = " A plug-in is one file, and imports installed packages only." if isinstance(error, ImportError) else ""
        setting.refuse(f"names {file.path}, which does not load: {describe_failure(error)}.{alone}")
    found = getattr(module, class_name, None)
    if found is None:
        classes = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        advice = suggest(class_name, classes, "names defined there")
        setting.refuse(f"names {show(spec)}, and {file.path} has no {class_name}. {advice}")
    if not (isinstance(found, type) and issubclass(found, base)):
        package = base.__module__.partition(".")[0]
        setting.refuse(f"names {show(spec)}, which must be a subclass of {package}.{base.__name__}.")
    return found


@cache
def _load_module(file: InputFile) -> ModuleType:
    """The module has a name of its own and its folder stays off `sys.path`, so it can hide none of our packages."""
    identity = hashlib.sha256(bytes(file.path.resolve()) + file.data).hexdigest()[:16]
    module = ModuleType(f"crowdbid_plugin_{identity}")
    module.__file__ = str(file.path.resolve())
    sys.modules[module.__name__] = module
    try:
        code = compile(decode(file.data, str(file.path)), PLUGIN_PREFIX + file.path.name, "exec")
        exec(code, vars(module))
    except BaseException:
        del sys.modules[module.__name__]
        raise
    # Its classes then travel whole, to workers that have never seen the file.
    cloudpickle.register_pickle_by_value(module)
    return module
