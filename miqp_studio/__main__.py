import sys

from miqp_studio.cli import main

sys.exit(main())
