"""python -m raydt.run, which is the same as raydt run."""

import sys

from raydt.cli import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
