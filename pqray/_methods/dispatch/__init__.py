"""The joint dispatch: the cheapest way to close the coupling rows for the units' status as it stands."""
