"""The `pfbench` command: finds the subcommand, and turns errors into messages and exit statuses."""

from __future__ import annotations

import argparse
import difflib
import io
import os
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import pfbench
from pfbench.errors import InputError, PfbenchError, Terminated

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE, TERMINATED = 1, 2, 130, 141, 143

# Name: module and summary. Only the chosen command's module is imported.
COMMANDS = {
    "run": ("run", "estimate one problem's failure probability"),
    "design": ("design", "find the value of a parameter that gives a target beta"),
    "study": ("study", "run methods x problems x seeds, and compare them"),
    "check": ("check", "validate a problem or a study without running it"),
    "list": ("listing", "list the methods and problems"),
    "init": ("init", "write a working study, problem and method to start from"),
    "ask": ("ask", "write the next points to evaluate elsewhere to a CSV file"),
    "tell": ("tell", "hand in the responses from a CSV file"),
    "compare": ("compare", "compare the results of studies"),
    "report": ("report", "write the report of a stored study, or of the archive"),
    "publish": ("publish", "copy a study's summary to results/published/"),
    "reference": ("reference", "recompute a problem's reference probability"),
    "schema": ("schema", "print a JSON Schema for editors"),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A variable called σ must print in any locale.
            stream.reconfigure(errors="backslashreplace")
    try:
        status = _dispatch(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again at exit, which would print a second error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt as interrupt:
        _complain("interrupted.", interrupt)
        return TERMINATED if isinstance(interrupt, Terminated) else INTERRUPTED
    except (PfbenchError, OSError) as error:
        _complain(f"error: {error}", error)
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError as error:
        _complain(f"error: there is not enough memory. {error}".strip(), error)
        return FAILED
    return status


def _complain(message: str, error: BaseException) -> None:
    print(f"pfbench: {message}", *getattr(error, "__notes__", []), sep="\n", file=sys.stderr)


def _dispatch(argv: list[str]) -> int:
    if not argv or argv[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    name, *arguments = argv
    if name in ("-V", "--version"):
        print(f"pfbench {pfbench.__version__}")
        return 0
    if name not in COMMANDS:
        hint = "".join(
            f" Did you mean '{c}'?" for c in difflib.get_close_matches(name, COMMANDS, 1)
        )
        raise InputError(f"Unknown command '{name}'.{hint} Use one of {', '.join(COMMANDS)}.")
    command = import_module(f"pfbench.cli.{COMMANDS[name][0]}")
    parser = _Parser(
        prog=f"pfbench {name}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    command.add_arguments(parser)
    parser.set_defaults(command_line=shlex.join(["pfbench", *argv]))
    # A command that hands unknown options on declares it with set_defaults(passed_on=[]).
    if parser.get_default("passed_on") is None:
        return command.main(parser.parse_args(arguments))
    args, unknown = parser.parse_known_args(arguments)
    args.passed_on = unknown
    return command.main(args)


def _overview() -> str:
    commands = "\n".join(f"  {name:<10} {summary}" for name, (_, summary) in COMMANDS.items())
    return (
        "usage: pfbench [--version] COMMAND ...\n\n"
        "Estimate small failure probabilities, and compare the methods that do so.\n\n"
        f"commands:\n{commands}\n\n"
        "Try `pfbench run four_branch_6`. `pfbench COMMAND --help` explains a command."
    )
