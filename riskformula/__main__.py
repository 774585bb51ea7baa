"""``python -m riskformula``."""

import sys

from riskformula.cli import main

if __name__ == "__main__":
    sys.exit(main())
