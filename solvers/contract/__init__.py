"""What a strategy is: its registry, options and result, how it is run, and plug-ins."""
