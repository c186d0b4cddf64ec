"""The command line: arguments in, text out."""

from hil.cli.app import main

__all__ = ["main"]
