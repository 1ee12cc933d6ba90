"""What people and scrapers see: reports, metrics, the API and the page."""
