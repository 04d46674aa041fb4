"""The JSON instances of UnitCommitment.jl."""
