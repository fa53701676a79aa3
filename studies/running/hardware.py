"""The processor's model, which a paper states beside its times."""

import platform
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from llvmlite.binding import get_host_cpu_name


@cache
def processor() -> str:
    """Return the system's name for it, and its core design, which virtual machines and ARM systems leave out."""
    name = ""
    with suppress(OSError):
        name = _system_name()
    return f"{' '.join(name.split()) or platform.machine()} ({get_host_cpu_name()})"


def _system_name() -> str:
    if sys.platform == "win32":
        import winreg

        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, r"HARDWARE\DESCRIPTION\System\CentralProcessor\0") as key:
            return str(winreg.QueryValueEx(key, "ProcessorNameString")[0])
    if sys.platform == "darwin":
        return subprocess.run(["sysctl", "-n", "machdep.cpu.brand_string"], capture_output=True, text=True).stdout
    found = re.search(r"^model name\s*:(.*)", Path("/proc/cpuinfo").read_text(errors="replace"), re.MULTILINE)
    return found[1] if found else ""
