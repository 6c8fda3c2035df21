"""`python -m udarpetsc` is the `udarpetsc` command."""

import sys

from udarpetsc.cli import main

sys.exit(main())
