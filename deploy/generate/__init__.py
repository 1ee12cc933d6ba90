"""Makes the dashboard, both sets of alert rules and the table of metrics: python -m deploy.generate"""
