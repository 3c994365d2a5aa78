"""What a strategy is: its registry, options and result, and plug-ins. It imports no engine."""
