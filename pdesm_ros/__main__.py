"""`python -m pdesm_ros` is the `pdesm` command."""

import sys

from pdesm_ros.ui.cli import main

sys.exit(main())
