"""Methods that give a schedule and no bound."""
