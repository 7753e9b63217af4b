"""What a program's exit status says. It is negative for a signal, and on Windows it has 32 bits."""

import signal

# Those by which a job is ended. Windows has no SIGHUP, and only Windows has SIGBREAK.
ENDING_SIGNALS = {
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
}
_ENDED_BY_WINDOWS = {
    0xC000013A: "it was ended by Ctrl-C, or its console was closed",
    0x40010004: "it was ended from outside, as when Windows shuts down",
}
# As Python reports them, as a shell does, and as Windows does.
ENDED_FROM_OUTSIDE = {code for number in ENDING_SIGNALS for code in (-number, 128 + number)} | _ENDED_BY_WINDOWS.keys()
_WINDOWS_WORDS = _ENDED_BY_WINDOWS | {
    0x80000003: "it reached a breakpoint",
    0xC0000005: "access violation: it used memory that is not its own",
    0xC0000006: "a part of it could not be read from the disk or the network",
    0xC0000017: "out of memory",
    0xC000001D: "illegal instruction: it may be built for another processor",
    0xC000007B: "it or one of its DLLs is built for another kind of Windows",
    0xC000008C: "an array index is out of bounds",
    0xC000008E: "floating-point division by zero",
    0xC0000090: "invalid floating-point operation",
    0xC0000091: "floating-point overflow",
    0xC0000093: "floating-point underflow",
    0xC0000094: "integer division by zero",
    0xC0000095: "integer overflow",
    0xC00000FD: "stack overflow",
    0xC0000135: "a DLL that it needs was not found",
    0xC0000139: "one of its DLLs lacks a function that it needs",
    0xC0000142: "one of its DLLs failed to start",
    0xC00002B4: "floating-point fault",
    0xC00002B5: "floating-point trap",
    0xC0000374: "its heap is corrupt",
    0xC0000409: "it aborted, or overran a buffer",
    0xE0434352: "unhandled .NET exception",
    0xE06D7363: "unhandled C++ exception",
}


def describe_status(status: int) -> str:
    if status < 0:
        return f"killed by signal {-status} ({signal.strsignal(-status)})"
    if status in _WINDOWS_WORDS:
        return f"exit status 0x{status:08X} ({_WINDOWS_WORDS[status]})"
    if status >= 0xFFFF0000:  # As from `exit(-1)`.
        return f"exit status {status - 2**32}"
    return f"exit status 0x{status:08X}" if status >= 2**30 else f"exit status {status}"
