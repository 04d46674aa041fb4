"""One HTML page, which needs no network, from one result or several."""
