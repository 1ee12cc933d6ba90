"""Shows the answers as text and CSV, each ready to print. Users' text in them cannot steer a terminal."""
