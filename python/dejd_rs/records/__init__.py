"""Plain frozen data. Everything above this layer is a function of these records."""
