"""`python -m hocbf_fmu`, for where the script is not on the path."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
