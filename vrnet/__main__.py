"""`python -m vrnet` is the `vrnet` command."""

from vrnet.cli import main

if __name__ == "__main__":
    main()
