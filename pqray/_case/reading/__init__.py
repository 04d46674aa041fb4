"""The one reader of cases: a module for each table, and the checks that span several."""
