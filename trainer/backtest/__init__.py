"""Month-by-month backtests of a site, and their report."""
