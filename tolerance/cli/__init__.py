"""The `tolerance` command."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from tolerance import __version__
from tolerance.cli import report, reproduce

__all__ = ["main"]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    commands = {"reproduce": reproduce, "report": report}
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="tolerance",
        description="Tolerance analysis and allocation.",
        epilog="examples:\n" + "\n".join(_indent(command.EXAMPLE) for command in commands.values()),
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=__version__)
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, command in commands.items():
        subparser = subparsers.add_parser(
            name,
            help=(command.__doc__ or "").partition("\n")[0],
            description=command.__doc__,
            epilog=f"example:\n{_indent(command.EXAMPLE)}",
            formatter_class=layout,
        )
        command.add_arguments(subparser)
    args = parser.parse_args(argv)
    try:
        commands[args.command].run(args)
    except (ValueError, TypeError, OSError, ImportError, RuntimeError) as error:
        print(f"tolerance {args.command}: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _indent(text: str) -> str:
    return "\n".join(f"  {line.strip()}" for line in text.strip().splitlines())
