"""From bytes to lines and cells, whatever they mean. `detection` is the way in."""
