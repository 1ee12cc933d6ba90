"""The detectors behind `finding`. docs/alerts.md gives their rules.

They look only at the ticks at which something happened to an item, so their cost follows the number of
kits and not the span of time. Sums are taken over integers, so that the order of kits cannot matter.
"""
