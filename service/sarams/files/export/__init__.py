"""An allocation into the PRS settings that a gNB reads."""
