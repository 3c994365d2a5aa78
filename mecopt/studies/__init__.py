"""Studies: many strategies on many random problems, stored as they finish, with a report."""
