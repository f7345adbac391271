"""Tables as people save them: CSV, TSV, xlsx and GeoJSON, with their numbers and positions."""
