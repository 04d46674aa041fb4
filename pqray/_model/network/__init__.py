"""The grid: power flow, line limits and borders."""
