"""Time a batch on one and two workers, and measure its driver's memory."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    from benchmarks.batch import main

    main()
