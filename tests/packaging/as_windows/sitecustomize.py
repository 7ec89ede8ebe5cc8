"""On PYTHONPATH, this shows the project's own modules a standard library like that of Windows.

Their Windows branches then run, and a use of what Windows lacks fails. Libraries still see Linux.
"""

import builtins

ABSENT_MODULES = {"fcntl", "grp", "pwd", "resource", "systemd", "termios", "uvloop"}
ABSENT_NAMES = {
    "os": {"fchmod", "fchown", "geteuid", "getgrouplist", "getuid", "killpg", "O_DIRECTORY"},
    "signal": {"SIGHUP", "SIGKILL"},
    "socket": {"AF_UNIX", "SO_PEERCRED"},
    "sys": set(),
}
real_import = builtins.__import__


class Disguised:
    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name in ABSENT_NAMES[self._module.__name__]:
            raise AttributeError(name)
        return "win32" if name == "platform" else getattr(self._module, name)


def import_as_on_windows(name, globals=None, *arguments, **options):
    is_ours = (globals or {}).get("__name__", "").partition(".")[0] in ("agent", "service")
    if is_ours and name in ABSENT_MODULES:
        raise ModuleNotFoundError(name)
    module = real_import(name, globals, *arguments, **options)
    return Disguised(module) if is_ours and name in ABSENT_NAMES else module


builtins.__import__ = import_as_on_windows
