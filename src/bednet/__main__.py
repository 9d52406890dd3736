"""`python -m bednet` is the `bednet` command."""

from bednet.cli import main

if __name__ == "__main__":
    main()
