"""Lets `python -m verge_cli` stand for `verge`."""

from verge_cli.commands.main import main

if __name__ == "__main__":
    main()
