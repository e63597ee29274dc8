"""HTML: the report, and the summary shown in notebooks."""
