"""Reading and writing files. Units are converted here, and everything inside is SI."""
