"""The `bednet` command."""

from bednet.cli.app import main

__all__ = ["main"]
