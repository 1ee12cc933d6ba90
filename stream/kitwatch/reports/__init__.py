"""What people and scrapers see. `json` works out the answers; the other packages only show them."""
