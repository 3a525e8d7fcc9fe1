"""The same as `gdde simulate`."""

import sys

from gdde_infer.cli import main

if __name__ == "__main__":
    main(["simulate", *sys.argv[1:]])
