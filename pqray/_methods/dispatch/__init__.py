"""The joint dispatch: the cheapest tie flows for the units' status as it stands, found through sums alone."""
