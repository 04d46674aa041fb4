"""What a party can infer from a run. `watcher`, `prober` and `neighbour` are given a view from `views` and no case.

Only `runs` and `scoring` hold the truth.
"""
