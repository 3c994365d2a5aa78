"""What the problem is: its data, its evaluator, its graph and its Pyomo models."""
