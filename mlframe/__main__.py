import sys

from mlframe.cli import main

sys.exit(main())
