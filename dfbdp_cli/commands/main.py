"""The `dfbdp` command: pick the subcommand, and turn its outcome into an exit code."""

import importlib
import os
import signal
import sys
from collections.abc import Sequence

from .. import __version__
from ..equation.errors import InputError, SolveError, suggest
from .process import tune_process

COMMANDS = {
    "run": ("[FILE.yaml] [-m] [key=value ...]", "solve, or sweep with -m, and write run folders"),
    "check": ("[FILE.yaml] [key=value ...]", "validate a problem, and test its exact solution"),
    "eval": ("RUN POINTS.csv", "print u and its gradient at points, as CSV"),
    "simulate": ("RUN [--profile]", "print paths of X, Y and Z, or their exposure profile, as CSV"),
    "resume": ("RUN", "finish an interrupted run"),
    "report": ("DIR", "make tables and plots of the runs below DIR"),
    "list": ("", "show the built-in problems, laws, schemes, presets and experiments"),
}


def usage() -> str:
    lines = [f"  dfbdp {f'{name} {arguments}':<38}{summary}" for name, (arguments, summary) in COMMANDS.items()]
    return "\n".join(
        [
            "Solve semilinear PIDEs and forward-backward SDEs with jumps.\n\nUsage:",
            *lines,
            "\nTry:  dfbdp run problem=sine_1d levy=bernoulli\nAlso: dfbdp COMMAND --help, dfbdp --version",
        ]
    )


def _dispatch(arguments: Sequence[str]) -> int:
    if not arguments or arguments[0] in ("-h", "--help", "help"):
        print(usage(), file=sys.stdout if arguments else sys.stderr)
        return 0 if arguments else 2
    if "--version" in arguments:
        print(f"dfbdp {__version__}")
        return 0
    if arguments[0] not in COMMANDS:
        needs_run = "=" in arguments[0] or arguments[0].endswith((".yaml", ".yml"))
        hint = f" Did you mean 'dfbdp run {arguments[0]}'?" if needs_run else suggest(arguments[0], COMMANDS)
        raise InputError(f"unknown command '{arguments[0]}'.{hint}")
    return importlib.import_module(f".{arguments[0]}", __package__).main(list(arguments[1:]))


def main(arguments: Sequence[str] | None = None) -> int:
    received = [signal.SIGINT]

    def stop(number: int, frame: object) -> None:
        received.append(signal.Signals(number))
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGTERM, stop)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console may have no ± or ∇
    try:
        return _dispatch(sys.argv[1:] if arguments is None else arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + 13
    except (InputError, SolveError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 128 + received[-1]
    finally:
        signal.signal(signal.SIGTERM, previous)


def console() -> int:
    """`main`, in a process of its own."""
    tune_process()
    return main()
