"""From checked returns to the record of a fit."""
