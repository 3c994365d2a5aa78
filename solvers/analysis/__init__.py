"""What is asked about solutions: compare, evaluate, bound, trade off and explain."""
