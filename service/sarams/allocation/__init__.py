"""Network → prepared network; report → solver's task; solution → checked answer."""
