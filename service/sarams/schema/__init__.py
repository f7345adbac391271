"""The public contract, as pydantic models, and the readers that fill them."""
