from policies.base import SheetPolicy


class Tuned(SheetPolicy):
    name = "tuned"
