"""The objects that a fit gives, and the tables made from them."""
