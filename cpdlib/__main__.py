"""`python -m cpdlib`."""

import os
import sys

# `python -m` puts the working folder first on the path, where a user's file could pass for a
# library. The command `cpdlib` does not, and the two should do the same.
if sys.path[0] == os.getcwd():
    del sys.path[0]

from cpdlib.cli import main

sys.exit(main())
