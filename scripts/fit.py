"""The same as `gdde fit`."""

import sys

from gdde_infer.cli import main

if __name__ == "__main__":
    main(["fit", *sys.argv[1:]])
