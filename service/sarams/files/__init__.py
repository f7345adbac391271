"""Tables, sites and tracks as people save them."""
