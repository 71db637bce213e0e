"""Reading tables and writing outputs."""
