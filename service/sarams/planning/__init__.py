"""Which upgrade, or which assignment of splits, helps most."""
