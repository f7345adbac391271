"""Physics and cost: what a bandwidth and symbol count yields, and what it loads."""
