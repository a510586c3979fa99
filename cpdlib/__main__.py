"""`python -m cpdlib`."""

import sys

from cpdlib.cli import main

sys.exit(main())
