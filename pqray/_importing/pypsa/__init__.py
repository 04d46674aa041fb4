"""Networks that PyPSA has saved. PyPSA itself reads them, so it is imported only when one is met."""
