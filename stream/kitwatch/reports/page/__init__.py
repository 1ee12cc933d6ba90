"""The answers in a browser: the live page, and the HTML report."""
