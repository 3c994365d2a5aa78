"""The seeded draws from which the tests' random problems are made."""


def draws(random, spread, decades, ties):
    """`sometimes(chance)`, and `around(value)`, which is within the factors of `spread`.

    With `decades`, sizes spread that much further either way. With `ties`, most numbers repeat.
    """

    def sometimes(chance):
        return random.random() < chance

    def around(value):
        if ties:
            return float(value * random.choice([1, 1, 1, 2]))
        return float(value * random.uniform(*spread) * 10 ** random.uniform(-decades, decades))

    return sometimes, around
