import sys

from sarams.cli import main

sys.exit(main())
