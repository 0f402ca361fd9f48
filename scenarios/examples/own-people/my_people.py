from simulator import Participant


class Haggler(Participant):
    """Never works for less than 80% of their last pay."""

    last_pay = 0.0

    def accepts(self, bid: float) -> bool:
        return bid >= 0.8 * self.last_pay and super().accepts(bid)

    def remember(self) -> None:
        super().remember()
        if self.hired:
            self.last_pay = self.model.owner.bids[self.location]
