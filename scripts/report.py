"""The same as `gdde report`."""

import sys

from gdde_infer.cli import main

if __name__ == "__main__":
    main(["report", *sys.argv[1:]])
