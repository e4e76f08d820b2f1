import sys

from tauleap.cli import main

sys.exit(main())
