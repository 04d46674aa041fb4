"""Cuts a long horizon into windows that are solved one after another, and join into one lawful schedule."""
