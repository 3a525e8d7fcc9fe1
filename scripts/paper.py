"""Redraw the paper's numerical figures and check its claims."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from studies.paper.run import main

    main()
