"""`python -m jggm`, the same as the command `jggm`."""

import sys

from jggm._cli.main import main

if __name__ == "__main__":
    sys.exit(main())
