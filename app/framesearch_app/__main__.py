"""`python -m framesearch_app` is the `framesearch` command."""

from .cli import main

if __name__ == "__main__":
    main()
