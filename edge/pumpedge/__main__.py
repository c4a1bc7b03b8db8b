"""Makes `python -m pumpedge` the same as `pumpedge`."""

import sys

from pumpedge.cli import main

sys.exit(main())
