"""`python -m mecopt`."""

from mecopt.cli import main

if __name__ == "__main__":
    main()
