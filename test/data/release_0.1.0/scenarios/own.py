class Pull:
    def __init__(self, to):
        self.to = to

    def value(self, x):
        return float(((x - self.to) ** 2).sum())

    def subgradient(self, x, epsilon):
        return 2 * (x - self.to)
