"""What a party can infer from a run. `watcher`, `prober`, `neighbour` and `liars` have only a view from `views`.

Only `runs` and `scoring` hold the truth.
"""
