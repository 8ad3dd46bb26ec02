"""`python -m dimod_spvar`."""

import sys

from dimod_spvar.cli import main

if __name__ == "__main__":
    sys.exit(main())
