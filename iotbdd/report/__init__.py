"""Shows results: tables, plots, drawings and the HTML page."""
