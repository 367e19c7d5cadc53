"""`python -m symnpp` is the `symnpp` command."""

import sys

from symnpp.frontends.cli import main

if __name__ == "__main__":
    sys.exit(main())
