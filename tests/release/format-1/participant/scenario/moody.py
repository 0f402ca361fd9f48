from simulator import Participant


class Moody(Participant):
    def appears(self):
        return self.uniform() < 0.9 and super().appears()

    def accepts(self, bid):
        return self.uniform() < self.chance(bid)
