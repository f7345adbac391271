"""Report → arrays → solver → checked allocation."""
